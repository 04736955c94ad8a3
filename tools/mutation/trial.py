"""Tries one mutant against the tests that reach it."""

from collections import defaultdict
from collections.abc import Generator, Sequence
from itertools import accumulate
from pathlib import Path

import pytest

from tools.mutation.child import Tell, in_child, processor_limit, run_pytest
from tools.mutation.imports import mutate
from tools.mutation.mutant import Mutant, common_start
from tools.mutation.survey import BrokenRigError, Test

QUICK_SECONDS = 0.3
SPARE_SECONDS = 10
"""A test has hung when it has taken ten times its unmutated processor time, and so much more."""
IMPORT_SECONDS = 60


def within_budget(mutant: Mutant, tests: Sequence[Test], seconds: float) -> list[Test]:
    """Those whose turn comes within so much unmutated processor time."""
    ordered = [test for batch in _batches(mutant, tests) for test in batch]
    spent = accumulate((test.seconds for test in ordered), initial=0.0)
    return [test for test, before in zip(ordered, spent, strict=False) if before < seconds]


def catcher(mutant: Mutant, tests: Sequence[Test]) -> Test | None:
    """The first test that fails or hangs. One that runs in real time must do so twice."""
    batches = _batches(mutant, tests)
    while (test := first_failure(mutant, batches)) and test.real_time:
        if first_failure(mutant, [[test]]):
            break
        batches = _batches(mutant, [other for batch in batches for other in batch if other is not test])
    return test


def failing_unmutated(batch: Sequence[Test]) -> list[str]:
    """The names of those that fail by the very path that a mutant takes, with no mutant."""
    if test := first_failure(None, [batch] if batch else []):
        return [test.name, *failing_unmutated([other for other in batch if other is not test])]
    return []


def _batches(mutant: Mutant, tests: Sequence[Test]) -> list[list[Test]]:
    """Each holds tests of one file, so that only files whose turn comes are collected."""
    batches = defaultdict(list)
    for test in sorted(tests, key=lambda test: test.seconds):
        nearness = common_start(Path(mutant.path).parts, Path(test.file).parts[1:])
        slow = test.real_time or test.seconds > QUICK_SECONDS
        batches[not nearness, slow, -nearness, test.file].append(test)
    order = sorted(
        batches, key=lambda key: (key[:3], sum(t.seconds for t in batches[key]) / len(batches[key]))
    )
    return [batches[key] for key in order]


def first_failure(mutant: Mutant | None, batches: Sequence[Sequence[Test]]) -> Test | None:
    def work(tell: Tell) -> None:
        if mutant:
            mutate(mutant)
        for batch in batches:
            # A mutant may break the imports of the file, which fails its first test.
            tell(batch[0].name)
            if not run_pytest(["--exitfirst", batch[0].file], _Batch(batch, tell)):
                return
        tell(None)

    if not batches:
        return None
    started, _ = in_child(work)
    if not started:
        raise BrokenRigError(f"no test was started for {mutant}")
    return next((test for batch in batches for test in batch if test.name == started[-1]), None)


class _Batch:
    def __init__(self, tests: Sequence[Test], tell: Tell) -> None:
        self._tests = {test.name: test for test in tests}
        self._tell = tell

    @pytest.hookimpl(wrapper=True)
    def pytest_collection(self) -> Generator[None, object, object]:
        with processor_limit(IMPORT_SECONDS):
            return (yield)

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        by_name = {item.nodeid: item for item in items}
        # A mutant may rename the cases of a test. That is no failure, so all its cases run instead.
        if self._tests.keys() <= by_name.keys():
            items[:] = [by_name[name] for name in self._tests]
        else:
            functions = {name.partition("[")[0] for name in self._tests}
            items[:] = [item for item in items if item.nodeid.partition("[")[0] in functions]

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        test = self._tests.get(item.nodeid) or list(self._tests.values())[-1]
        self._tell(test.name)
        with processor_limit(10 * test.seconds + SPARE_SECONDS):
            return (yield)
