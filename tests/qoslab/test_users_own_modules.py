"""A user's `ue.py` beside their script is theirs: we never run it, and they never get ours in its place."""

import json
import subprocess
import sys

import pytest

from rigs import cli

TRAP = "raise SystemExit('qoslab has run the file of a user')"
RUN = "assert qoslab.run('38.523-1/10.1.2.1').passed"
ENVIRONMENT = cli.ENVIRONMENT | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def python(folder, *arguments):
    command = [sys.executable, *arguments]
    run = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, timeout=280)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


@pytest.fixture
def traps(tmp_path):
    """Files, and packages whose modules have the names of ours."""
    files = ("ue.py", "amf.py", "ran.py", "smf/__init__.py", "smf/settings.py", "userplane/n3.py")
    write(tmp_path, dict.fromkeys(files, TRAP))
    return tmp_path


def test_a_script_that_does_not_import_them(traps):
    write(traps, {"script.py": f"import qoslab\n{RUN}"})
    python(traps, "script.py")


def test_the_workers_of_a_load_from_that_folder(traps):
    printed = python(traps, "-m", "qoslab", "load", "--ues=2", "--workers=2", "--modifications=4", "--json")
    assert (json.loads(printed)["ues"], json.loads(printed)["failed"]) == (2, 0)


def test_a_script_gets_its_own_before_and_after_qoslab(tmp_path):
    files = ("ue.py", "amf.py", "smf/__init__.py", "smf/settings.py", "ran/settings.py", "userplane/n3.py")
    write(tmp_path, {name: f"MINE = {name!r}" for name in files})
    script = f"""
import ue, smf.settings
import qoslab
import ran.settings
{RUN}
import amf, ue
from userplane import n3
print(*(module.MINE for module in (ue, amf, smf, smf.settings, ran.settings, n3)))
"""
    write(tmp_path, {"script.py": script})
    assert python(tmp_path, "script.py").split() == list(files)


def test_pytest_reaches_their_folder_after_qoslab_is_loaded(tmp_path):
    test = f"import qoslab, ue\n\ndef test_it():\n    assert ue.MINE\n    {RUN}"
    write(
        tmp_path, {"conftest.py": "from qoslab import run", "lab/ue.py": "MINE = 1", "lab/test_it.py": test}
    )
    assert "1 passed" in python(tmp_path, "-m", "pytest", "-q")


def test_each_scenario_script_gets_the_one_beside_it(traps):
    script = """
import qoslab, ue

@qoslab.scenario()
async def own(ss):
    from amf.names import WHOSE
    await ss.preamble("3N-A")
    assert ue.WHOSE == WHOSE == {whose!r}
"""
    for whose in ("one", "other"):
        files = {"ue.py": "from amf.names import WHOSE", "amf/names.py": f"WHOSE = {whose!r}", "smf.py": TRAP}
        write(traps / whose, files | {f"{whose}.py": script.format(whose=whose)})
    assert "2 scenarios: 2 pass" in python(traps, "-m", "qoslab", "run", "--no-tun", "one", "other")


@pytest.mark.parametrize(
    "imports", ["qoslab.config.model, smf.settings", "smf.settings, qoslab.config.model"]
)
def test_with_no_such_file_there_is_one_copy_of_our_modules(tmp_path, imports):
    same = "type(qoslab.config.model.Config().smf) is smf.settings.SmfSettings"
    assert python(tmp_path, "-c", f"import {imports}; print({same})") == "True\n"
