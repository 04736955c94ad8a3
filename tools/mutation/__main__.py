"""Tries a seeded sample of mutants against the tests, and prints the survivors and the score."""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tools.mutation.mutant import Mutant
from tools.mutation.run import BUDGET_SECONDS, ROOT, run_isolated, survivors_in
from tools.mutation.sample import draw

PACKAGES = ("smf", "amf", "ran", "ue", "userplane")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m tools.mutation", description=__doc__)
    add = parser.add_argument
    add("folders", nargs="*", default=PACKAGES, help=f"where to draw from (default: {' '.join(PACKAGES)})")
    add("--seed", type=int, default=1)
    add("--count", type=int, default=130, help="the size of the sample (default: 130)")
    add("--jobs", type=int, default=len(os.sched_getaffinity(0)), help="mutants tried at a time")
    add("--tests", action="append", default=[], metavar="PATH", help="only these tests; may be repeated")
    add("--budget", type=float, default=BUDGET_SECONDS, help="seconds of tests for each mutant (default: 45)")
    add("--commit", help="take the code and the tests from this commit, not from the working tree")
    add("--survivors", type=Path, metavar="FILE", help="try only the survivors in these earlier results")
    add("--out", type=Path, metavar="FILE", help="the results (default: results/mutation-SEED.json)")
    arguments = parser.parse_args()
    if arguments.count < 1 or arguments.jobs < 1:
        parser.error("--count and --jobs must be at least 1")
    if outside := [name for name in arguments.folders if name.split("/")[0] not in PACKAGES]:
        parser.error(f"{outside[0]} is not in {', '.join(PACKAGES)}")
    return arguments


def _git(folder: Path, *words: str | Path) -> str:
    ended = subprocess.run(["git", *words], cwd=folder, capture_output=True, text=True)
    if ended.returncode:
        sys.exit(f"git {words[0]}: {ended.stderr.strip()}")
    return ended.stdout.strip()


def _copy(tree: Path, commit: str | None) -> None:
    """With the history and the public test files, which some tests read."""
    _git(ROOT, "clone", "--shared", "--no-checkout", ".", tree)
    (tree.parent / "shared").symlink_to(ROOT.parent / "shared")
    if commit:
        _git(tree, "checkout", _git(ROOT, "rev-parse", "--verify", commit))
        return
    for name in _git(ROOT, "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0"):
        if (ROOT / name).is_file():
            (tree / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tree / name)


def _survivors(tree: Path, results: Path) -> Iterator[Mutant]:
    try:
        survivors = survivors_in(results)
    except (OSError, ValueError, LookupError, TypeError) as error:
        sys.exit(f"{results} holds no results of a mutation run: {error}")
    for mutant in survivors:
        file = tree / mutant.path
        if file.is_file() and (found := mutant.found_in(file.read_text())):
            yield found
        else:
            print(f"{mutant} is left out: its lines are gone.", flush=True)


def main() -> int:
    arguments = _arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="mutation-") as scratch:
        tree = Path(scratch, "tree")
        _copy(tree, arguments.commit)
        if arguments.survivors:
            mutants = list(_survivors(tree, arguments.survivors))
        else:
            mutants = draw(tree, arguments.folders, arguments.count, arguments.seed)
        if not mutants:
            sys.exit("There is no mutant to try.")
        name = "survivors" if arguments.survivors else arguments.seed
        results = arguments.out or ROOT / "results" / f"mutation-{name}.json"
        return run_isolated(tree, mutants, arguments.jobs, results, arguments.tests, arguments.budget)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Stopped, with no score.")
