"""Tries a sample of mutants on a scratch copy, in namespaces that it cannot leave."""

import contextlib
import gc
import importlib
import json
import multiprocessing
import os
import subprocess
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path

from tools.mutation.mutant import Mutant
from tools.mutation.survey import BrokenRigError, survey
from tools.mutation.trial import catcher, first_failure

ROOT = Path(__file__).resolve().parents[2]


def run_isolated(
    tree: Path, mutants: Sequence[Mutant], jobs: int, results: Path, tests: Sequence[str] = ()
) -> int:
    """Prints the survivors and the score, writes `results`, and gives the exit status."""
    user = [] if os.geteuid() == 0 else ["--map-root-user"]
    unshare = ["unshare", *user, "--net", "--pid", "--mount-proc", "--kill-child"]
    command = ["setpriv", "--pdeathsig", "KILL", *unshare, sys.executable, "-m", __name__]
    return subprocess.run(
        [*command, tree.resolve(), str(jobs), results.resolve(), *tests],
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


def _preload(libraries: Sequence[str]) -> None:
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(None):
        for name in libraries:
            # Some are only aliases that another module makes.
            with contextlib.suppress(ImportError):
                importlib.import_module(name)
    gc.freeze()


def _run(mutants: Sequence[Mutant], jobs: int, results: Path, paths: Sequence[str]) -> None:
    found = survey(mutants, paths)
    seconds = sum(test.seconds for test in found.tests)
    print(
        f"{len(found.tests)} tests pass unmutated, in {seconds:.0f} s; {found.left_out} are left out.",
        flush=True,
    )
    _preload(found.libraries)
    reaching = [[test for test in found.tests if index in test.reaches] for index in range(len(mutants))]
    rows, catchers = [], {}
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("fork")) as pool:
        for mutant, tests, test in zip(mutants, reaching, pool.map(catcher, mutants, reaching), strict=True):
            rows.append({"mutant": asdict(mutant), "caught_by": test and test.name})
            if test:
                catchers[test.name] = test
            else:
                print(f"\n{mutant} survived {len(tests)} tests ({len(rows)} of {len(mutants)})")
                print(mutant.diff(), flush=True)
        for test in pool.map(first_failure, [None] * len(catchers), ([[test]] for test in catchers.values())):
            if test:
                raise BrokenRigError(f"{test.name} caught a mutant, but on its own it fails unmutated too")
    results.parent.mkdir(parents=True, exist_ok=True)
    results.write_text(json.dumps(rows, indent=1) + "\n")
    caught = sum(bool(row["caught_by"]) for row in rows)
    print(f"\nCaught {caught} of {len(rows)} mutants ({caught / len(rows):.1%}). Results: {results}")


if __name__ == "__main__":
    try:
        _, tree, jobs, results, *paths = sys.argv
        _enter(Path(tree))
        _run([Mutant(**row) for row in json.load(sys.stdin)], int(jobs), Path(results), paths)
    except BrokenRigError as error:
        sys.exit(f"No score: {error}")
