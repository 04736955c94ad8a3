"""The process that holds one host of a rig, and kills all that runs there when the host's owner is done.

A signal to a child or to its process group misses whatever has left the group, as a daemon and a
user-mode-linux guest do. So each host also has a UTS namespace, only as a mark that all its processes
inherit. Its network namespace would not do, since `qoslab run` moves to one of its own.

It runs as a script, with the standard library alone.
"""

import contextlib
import os
import select
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

_PAUSE = 0.005


def mark_of(process: str) -> str:
    return str(Path("/proc", process, "ns/uts").readlink())


def _others_with(mark: str) -> Iterator[int]:
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if (pid := int(process.name)) != os.getpid() and mark_of(process.name) == mark:
                yield pid


def hold(owner: int, owners_mark: str) -> None:
    """Until the process with the pidfd `owner` has ended, or has written a line."""
    if (mark := mark_of("self")) == owners_mark:
        sys.exit("the holder needs a UTS namespace of its own")
    os.write(sys.stdout.fileno(), b"\n")
    events = select.poll()
    for descriptor in (owner, sys.stdin.fileno()):
        events.register(descriptor, select.POLLIN)
    events.poll()
    while left := list(_others_with(mark)):
        for pid in left:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        time.sleep(_PAUSE)


if __name__ == "__main__":
    hold(int(sys.argv[1]), sys.argv[2])
