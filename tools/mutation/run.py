"""Tries a sample of mutants on a scratch copy, in namespaces that it cannot leave."""

import contextlib
import gc
import importlib
import json
import logging
import multiprocessing
import os
import subprocess
import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path

from tools.mutation.mutant import Mutant
from tools.mutation.survey import BrokenRigError, Test, survey
from tools.mutation.trial import catcher, failing_unmutated, within_budget

ROOT = Path(__file__).resolve().parents[2]
BUDGET_SECONDS = 45.0


def run_isolated(
    tree: Path,
    mutants: Sequence[Mutant],
    jobs: int,
    results: Path,
    tests: Sequence[str] = (),
    budget: float = BUDGET_SECONDS,
) -> int:
    """Prints the survivors and the score, writes `results`, and gives the exit status."""
    user = [] if os.geteuid() == 0 else ["--map-root-user"]
    unshare = ["unshare", *user, "--net", "--pid", "--mount-proc", "--kill-child"]
    command = ["setpriv", "--pdeathsig", "KILL", *unshare, sys.executable, "-m", __name__]
    return subprocess.run(
        [*command, tree.resolve(), str(jobs), results.resolve(), str(budget), *tests],
        input=json.dumps([asdict(mutant) for mutant in mutants]).encode(),
        cwd=ROOT,
        env=os.environ | {"PYTHONHASHSEED": "0", "QOSLAB_TEST_NO_SKIP": "", "TMPDIR": str(tree.parent)},
    ).returncode


def survivors_in(results: Path) -> list[Mutant]:
    return [Mutant(**row["mutant"]) for row in json.loads(results.read_text()) if not row["caught_by"]]


def _enter(tree: Path) -> None:
    if os.getpid() != 1:
        raise BrokenRigError("mutated code runs only in namespaces of its own: use `make mutation`")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    os.chdir(tree)
    sys.path[0] = str(tree)
    # This package came from the checkout, but the tests must find the rest of `tools` in the copy.
    sys.modules["tools"].__path__ = [str(tree / "tools")]


def _preload(libraries: Sequence[str]) -> None:
    logging.disable()
    with warnings.catch_warnings(action="ignore"):
        for name in libraries:
            # Some are only aliases that another module makes.
            with contextlib.suppress(ImportError):
                importlib.import_module(name)
    logging.disable(logging.NOTSET)
    gc.freeze()


def _catchers(
    pool: Executor, mutants: Sequence[Mutant], tests: Sequence[Test], budget: float
) -> list[Test | None]:
    """Prints each survivor as it is found."""
    catchers: list[Test | None] = [None] * len(mutants)
    due = list(range(len(mutants)))
    while due:
        reaching = [[test for test in tests if index in test.reaches] for index in due]
        chosen = [
            within_budget(mutants[index], each, budget) for index, each in zip(due, reaching, strict=True)
        ]
        verdicts = pool.map(catcher, [mutants[index] for index in due], chosen)
        by_file: dict[str, dict[str, Test]] = defaultdict(dict)
        for index, reach, tried, test in zip(due, reaching, chosen, verdicts, strict=True):
            catchers[index] = test
            if test:
                by_file[test.file][test.name] = test
            else:
                untried = (
                    f", with {len(reach) - len(tried)} more past the budget"
                    if len(tried) < len(reach)
                    else ""
                )
                print(
                    f"\n{mutants[index]} survived {len(tried)} tests{untried} ({index + 1} of {len(mutants)})"
                )
                print(mutants[index].diff(), flush=True)
        batches = [list(of_file.values()) for of_file in by_file.values()]
        unsound = {name for names in pool.map(failing_unmutated, batches) for name in names}
        for name in sorted(unsound):
            print(f"\n{name} fails unmutated too, apart from the rest. Its mutants are tried without it.")
        tests = [test for test in tests if test.name not in unsound]
        due = [index for index, test in enumerate(catchers) if test and test.name in unsound]
    return catchers


def _run(mutants: Sequence[Mutant], jobs: int, results: Path, budget: float, paths: Sequence[str]) -> None:
    found = survey(mutants, paths)
    left_out = Counter(test.file for test in found.left_out)
    print(f"{len(found.tests)} tests pass unmutated, in {sum(test.seconds for test in found.tests):.0f} s.")
    print(
        "Left out:", ", ".join(f"{count} of {file}" for file, count in left_out.items()) or "none", flush=True
    )
    for test in found.left_out:
        if test.failure and not test.left_out:
            print(f"{test.name} runs in real time, and failed unmutated.", flush=True)
    _preload(found.libraries)
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("fork")) as pool:
        catchers = _catchers(pool, mutants, found.tests, budget)
    rows = [
        {"mutant": asdict(mutant), "caught_by": test and test.name}
        for mutant, test in zip(mutants, catchers, strict=True)
    ]
    results.parent.mkdir(parents=True, exist_ok=True)
    results.write_text(json.dumps(rows, indent=1) + "\n")
    caught = sum(map(bool, catchers))
    print(f"\nCaught {caught} of {len(rows)} mutants ({caught / len(rows):.1%}). Results: {results}")


if __name__ == "__main__":
    try:
        _, tree, jobs, results, budget, *paths = sys.argv
        _enter(Path(tree))
        _run([Mutant(**row) for row in json.load(sys.stdin)], int(jobs), Path(results), float(budget), paths)
    except BrokenRigError as error:
        sys.exit(f"No score: {error}")
