"""A bug in a node or in a worker never leaves `qoslab load` with a clean result, or waiting for ever."""

import json
import subprocess
import sys

import pytest

from rigs.cli import ENVIRONMENT
from rigs.lifetime import tied

# Workers are forked, so they inherit what is patched here.
PRELUDE = """
import os, signal, trio

def raise_in(owner, name, when=lambda *arguments: True):
    method = getattr(owner, name)
    def broken(*arguments, **options):
        if when(*arguments):
            raise ZeroDivisionError("planted")
        return method(*arguments, **options)
    setattr(owner, name, broken)
"""
IN_A_MODIFICATION = """
from userplane.upf.session import UpfSession
raise_in(UpfSession, "change")
"""
SO_THAT_A_PROCEDURE_NEVER_ENDS = """
from qoslab.load.results import Results
raise_in(Results, "record", lambda results, kind, *_: kind == "add flow")
"""
WHILE_SWITCHING_OFF = """
from qoslab.load.results import Results
raise_in(Results, "record", lambda results, kind, *_: kind == "deregistration")
"""
IN_NG_SETUP = """
from proto5g.ngap import codec
raise_in(codec, "receive")
"""
AFTER_THE_LAST_REPORT = """
run = trio.run
trio.run = lambda *arguments: (run(*arguments), os._exit(3))
"""
WHILE_BEING_STOPPED = """
from qoslab.load.driver import Driver
async def modify(*_):
    os.kill(os.getppid(), signal.SIGTERM)
    try:
        await trio.sleep_forever()
    finally:
        os._exit(3)
Driver.modify = modify
"""


def load_with(bug):
    program = f"{PRELUDE}{bug}\nfrom qoslab.cli.main import main; main()"
    command = tied(sys.executable, "-Pc", program, "load", "--ues", 3, "--modifications", 6, "--json")
    return subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT, timeout=100)


@pytest.mark.parametrize(
    "bug",
    [IN_A_MODIFICATION, SO_THAT_A_PROCEDURE_NEVER_ENDS, WHILE_SWITCHING_OFF],
    ids=["modification", "endless", "switch-off"],
)
def test_an_internal_error_fails_the_load(bug):
    done = load_with(bug)
    results = json.loads(done.stdout)
    assert (done.returncode, results["interrupted"]) == (1, False)
    assert results["problems"]["an internal error"]
    assert "planted" in done.stderr


def test_an_internal_error_in_ng_setup_is_named():
    done = load_with(IN_NG_SETUP)
    assert (done.returncode, done.stdout) == (2, "")
    assert "an internal error in the AMF during NG Setup: ZeroDivisionError: planted" in done.stderr


@pytest.mark.parametrize(
    ("bug", "status"),
    [(AFTER_THE_LAST_REPORT, 1), (WHILE_BEING_STOPPED, 130)],
    ids=["at the end", "interrupted"],
)
def test_a_worker_that_crashes_late_is_still_a_failure(bug, status):
    done = load_with(bug)
    assert json.loads(done.stdout)["problems"] == {"a worker ended with status 3": 1}
    assert done.returncode == status
