"""`python -m tests.promises.record VERSION` records what that release's own code offers and writes."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from rigs.cli import ROOT, qoslab
from rigs.netns import Rig, wait_until
from tests.promises.releases import extract, records_of
from tests.promises.survey import SURVEYS, counters
from tests.promises.survey.configurations import values_read
from tests.promises.survey.outputs import LOAD
from tests.support.daemons import Daemons

_RUNS = 3
"""A line that depends on timing is unlikely to be in them all."""


def _write(path, lines):
    path.write_text("".join(f"{line}\n" for line in sorted(set(lines))))


def _surveyed(survey):
    with tempfile.TemporaryDirectory() as folder:
        return set(survey(Path(folder)))


def _write_sqn_file(path):
    """The core loses its file while the UE stays on, so that the new file has an offset for that SIM."""
    with tempfile.TemporaryDirectory() as folder, Rig() as rig, Daemons(Path(folder)) as daemons:
        host = rig.host()
        daemons.start(host, "core", "--no-tun", config=f"amf: {{sqn_file: {path}}}")
        daemons.wait_ready()
        daemons.stop("core")
        daemons.start_again("core")
        daemons.start(host, "gnb")
        daemons.start(host, "ue", "--no-tun")
        daemons.wait_ready()
        daemons.stop("core")
        path.unlink()
        daemons.start_again("core")
        wait_until(lambda: path.exists() and "imsi" in path.read_text(), 60, "a resynchronisation")


def record_this_tree(out):
    for name, survey in SURVEYS.items():
        _write(out / f"{name}.txt", set.intersection(*(_surveyed(survey) for _ in range(_RUNS))))
    _write(out / "counters.txt", counters.counted())
    _write(out / "configurations.txt", values_read(ROOT / "configs"))
    (out / "load.json").write_text(qoslab(*LOAD, check=True).stdout)
    _write_sqn_file(out / "sqn.json")


def record(version):
    """Today's surveys take the place of the release's tests, and run in its tree."""
    out = records_of(version)
    out.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as tree:
        extract(version, tree, ":!tests", ":!rigs")
        for folder in ("tests", "rigs"):
            shutil.copytree(ROOT / folder, Path(tree, folder))
        code = f"from tests.promises.record import *; record_this_tree(Path({str(out)!r}))"
        subprocess.run([sys.executable, "-c", code], cwd=tree, check=True)


if __name__ == "__main__":
    record(sys.argv[1])
