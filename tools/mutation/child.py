"""Runs tests in a forked process, which tells its parent how far it has got."""

import contextlib
import os
import pickle
import resource
import signal
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pytest
from hypothesis import Phase, settings

ASLEEP_SECONDS = 30
"""A process that sleeps so long without a break has hung. One that waits for a processor is not asleep."""
MEMORY = 4 << 30
_POLL_SECONDS = 0.05

Tell = Callable[[Any], None]


def in_child(work: Callable[[Tell], None]) -> tuple[list[Any], bool]:
    """All that `work` told, and whether it came to its end."""
    sys.stdout.flush()
    with tempfile.TemporaryFile(buffering=0) as told:
        if (pid := os.fork()) == 0:
            try:
                os.setsid()
                resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
                os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
                work(lambda news: pickle.dump(news, told))
                os._exit(0)
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(1)
        _await_end_or_hang(pid)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)
        _, status = os.waitpid(pid, 0)
        told.seek(0)
        news = []
        with contextlib.suppress(EOFError):
            while True:
                news.append(pickle.load(told))
        return news, status == 0


def _await_end_or_hang(pid: int) -> None:
    asleep, ticks_before = 0.0, None
    while asleep < ASLEEP_SECONDS:
        state, *fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        if state == "Z":
            return
        ticks = fields[10:12]
        asleep = asleep + _POLL_SECONDS if state == "S" and ticks == ticks_before else 0.0
        ticks_before = ticks
        time.sleep(_POLL_SECONDS)


@contextlib.contextmanager
def processor_limit(seconds: float) -> Iterator[None]:
    """Raises SIGPROF, which ends the process unless it is handled, after so much processor time."""
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


class _NoShrinking:
    def pytest_sessionstart(self) -> None:
        settings.register_profile("mutation", settings(), phases=[Phase.explicit, Phase.generate])
        settings.load_profile("mutation")


def run_pytest(arguments: Sequence[str], plugin: object) -> bool:
    """Whether all passed."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        options = ["--assert=plain", "--tb=line", "--timeout=0", "-pno:cacheprovider", f"--basetemp={folder}"]
        return pytest.main([*options, *arguments], [plugin, _NoShrinking()]) == pytest.ExitCode.OK
