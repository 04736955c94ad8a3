"""The run of the unmutated tests: that they pass, what each costs, and which mutants each reaches."""

import signal
import sys
import time
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pytest

from tools.mutation.child import Tell, in_child, processor_limit, run_pytest
from tools.mutation.imports import Probes
from tools.mutation.mutant import Mutant

LOWER_LAYERS = ("proto5g", "runtime5g")
"""They import none of the mutated packages."""
SLOW_SECONDS = 5
_SLOW_PROGRAMS = (sys.executable, "chromium", "docker")


class BrokenRigError(Exception):
    """No score can be trusted."""


@dataclass
class Test:
    name: str
    seconds: float = 0.0
    """Of processor time."""
    real_time: bool = False
    """It uses sockets or other processes, so that load alone may fail it."""
    failure: str = ""
    left_out: bool = False
    reaches: set[int] = field(default_factory=set)

    @property
    def file(self) -> str:
        return self.name.partition("::")[0]


@dataclass
class Survey:
    tests: list[Test]
    left_out: list[Test]
    libraries: list[str]
    """The modules that the tests import and that no mutant can change."""


def survey(mutants: Sequence[Mutant], paths: Sequence[str]) -> Survey:
    """With no `paths`, of the whole suite."""
    news, ended = in_child(lambda tell: _Surveyor(mutants).run(paths, tell))
    if not ended:
        raise BrokenRigError("the unmutated tests hung or crashed")
    tests, libraries = news
    if failed := [test for test in tests if test.failure and not (test.left_out or test.real_time)]:
        raise BrokenRigError("\n".join(f"{test.name} fails unmutated: {test.failure}" for test in failed))
    passed = [test for test in tests if not (test.failure or test.left_out)]
    if not passed:
        raise BrokenRigError("no test passed")
    return Survey(passed, [test for test in tests if test.failure or test.left_out], libraries)


class _Surveyor:
    def __init__(self, mutants: Sequence[Mutant]) -> None:
        self._probes = Probes(mutants)
        self._tests: list[Test] = []
        self._running: Test | None = None
        self._at_import = self._probes.outside_functions

    def run(self, paths: Sequence[str], tell: Tell) -> None:
        sys.addaudithook(self._audit)
        signal.signal(signal.SIGPROF, lambda *_: self._leave_out())
        run_pytest(paths or [f"--ignore=tests/{layer}" for layer in LOWER_LAYERS], self)
        tell(self._tests)
        tell([name for name, module in list(sys.modules.items()) if _is_library(name, module)])

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if self._running and event in ("subprocess.Popen", "os.fork", "socket.bind"):
            self._running.real_time = True
            if event == "subprocess.Popen" and _is_slow(str(arguments[1])):
                self._leave_out()

    def _leave_out(self) -> None:
        if self._running:
            self._running.left_out = True
            pytest.skip("too slow for mutation testing")

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            self._tests.append(Test(report.nodeid, failure=report.longreprtext))

    def pytest_collection_finish(self) -> None:
        self._at_import |= self._probes.take()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        self._tests.append(test := Test(item.nodeid))
        self._running, start = test, time.process_time()
        try:
            return (yield)
        finally:
            self._running = None
            test.seconds = time.process_time() - start
            test.reaches = self._probes.take() | self._at_import

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self) -> Generator[None, object, object]:
        with processor_limit(SLOW_SECONDS):
            return (yield)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._tests[-1].left_out |= report.skipped
        if report.failed:
            self._tests[-1].failure = report.longreprtext or "failed"


def _is_slow(command: str) -> bool:
    """Under -S Python has no libraries, so it cannot be running the product."""
    return any(name in command for name in _SLOW_PROGRAMS) and "'-S'" not in command


def _is_library(name: str, module: object) -> bool:
    file = getattr(module, "__file__", None)
    return bool(file) and (name.startswith(LOWER_LAYERS) or not Path(str(file)).is_relative_to(Path.cwd()))
