"""`qoslab load` as users run it: workers, signals, exit statuses, and a core in another process."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

from qoslab.cli.main import app
from qoslab.input.errors import InputError
from rigs.cli import COMMAND, ENVIRONMENT, qoslab
from rigs.lifetime import tied
from rigs.netns import Rig, wait_until
from tests.support.daemons import Daemons

PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": ENVIRONMENT}
FOREIGN_CORE = """
amf: {name: elsewhere, address: 127.0.0.6}
upf: {address: 127.0.0.8}
smf:
  dnns:
    - {name: internet, flows: {voice: {filters: udp remote port 5004}}}
"""


def completed(result):
    return {name: figures["completed"] for name, figures in json.loads(result)["procedures"].items()}


def test_workers_share_a_load_and_its_results_merge_with_those_of_another(tmp_path):
    done = qoslab("load", "--ues", 5, "--workers", 2, "--modifications", 20, "--instance", 3, "--json")
    assert done.returncode == 0, done.stderr
    assert "modifications" in done.stderr
    assert completed(done.stdout) == {
        "registration": 5,
        "establishment": 5,
        "add flow": 10,
        "remove flow": 10,
        "deregistration": 5,
    }
    ranges = [(each["first"], each["count"]) for each in json.loads(done.stdout)["ranges"]]
    assert ranges == [("imsi-001010000000016", 2), ("imsi-001010000000018", 3)]

    failed = qoslab("load", "--ues", 2, "--dnn", "nowhere", "--json")
    assert failed.returncode == 1
    (tmp_path / "first.json").write_text(done.stdout)
    merged = qoslab("load", "merge", tmp_path / "first.json", "-", input=failed.stderr + failed.stdout)
    assert merged.returncode == 1
    rows = [line.split() for line in merged.stdout.splitlines()]
    assert rows[0][:5] == ["7", "UEs", "in", "3", "workers"]
    assert ["establishment", "5", "2"] in [row[:3] for row in rows]
    assert any("#27" in row and row[-1] == "2" for row in rows)


def wait_for_modifications(process):
    assert any(" 0 modifications" not in line for line in process.stderr)


def test_ctrl_c_keeps_the_results_so_far():
    command = tied(*COMMAND, "load", "--ues", "4", "--rate", "20", "--duration", "4 min", "--json")
    with subprocess.Popen(command, start_new_session=True, **PIPES) as process:
        wait_for_modifications(process)
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    assert (process.returncode, json.loads(output)["interrupted"]) == (130, True)
    assert completed(output)["add flow"]
    assert "Traceback" not in errors


def test_a_worker_that_dies_is_a_failure_and_its_last_report_is_kept():
    command = tied(*COMMAND, "load", "--ues", "4", "--rate", "20", "--duration", "4 min", "--json")
    with subprocess.Popen(command, **PIPES) as process:
        wait_for_modifications(process)
        worker = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
        os.kill(int(worker), signal.SIGKILL)
        output, _ = process.communicate(timeout=60)
    assert (process.returncode, json.loads(output)["problems"]) == (1, {"a worker ended with status -9": 1})
    assert completed(output)["add flow"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--ues 100000000", "1 to 50,000"),
        ("--ues 0", "1 to 50,000"),
        ("--rate nan", "--rate"),
        ("--duration soon", "--duration"),
        ("--loss 90%", "0 to 50"),
        ("--instance -1", "--instance"),
        ("--instance address", "give --amf"),
        ("--loss 5 --amf 127.0.0.5", "embedded core"),
        ("--rate 5 --initiator network --amf 127.0.0.5", "own pace"),
        ("--supi 001019999999990 --ues 11", "out of their network"),
        ("--key 12", "32 hex digits"),
    ],
)
def test_a_load_that_cannot_be_is_refused_before_it_starts(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        CliRunner().invoke(app, ["load", *arguments.split()], catch_exceptions=False)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Rig() as rig, Daemons(tmp_path_factory.mktemp("cores")) as daemons:
        host = rig.host()
        daemons.start(host, "core", "--no-tun")
        daemons.start(host, "core", "--no-tun", name="foreign", config=FOREIGN_CORE)
        daemons.wait_ready()
        yield host, daemons


def load_on(site, *arguments):
    return site[0].run(*COMMAND, "load", "--json", *arguments, env=ENVIRONMENT, check=False, timeout=200)


@pytest.mark.xdist_group("load")
def test_against_our_core_the_ues_ask_for_modifications_and_leave_nothing_behind(site):
    done = load_on(site, "--amf", "127.0.0.5", "--ues", 6, "--workers", 2, "--duration", 1)
    assert done.returncode == 0, done.stdout + done.stderr
    counts = completed(done.stdout)
    assert counts["remove flow"]
    assert counts["deregistration"] == 6
    in_smf = site[1].get("core", "/v1/counters")["smf"]
    assert in_smf["modifications_completed"] == counts["add flow"] + counts["remove flow"]
    assert site[1].get("core", "/v1/ues") == []


@pytest.mark.xdist_group("load")
def test_a_core_that_refuses_the_gnb_is_an_unusable_set_up(site):
    done = load_on(site, "--amf", "127.0.0.5", "--plmn", "999/70", "--supi", "999700000000001")
    assert (done.returncode, done.stdout) == (2, "")
    assert "refused NG Setup" in done.stderr


@pytest.mark.xdist_group("load")
def test_another_cores_own_modifications_are_counted_and_its_loss_ends_the_load(site):
    host, daemons = site
    arguments = ("load", "--json", "--amf", "127.0.0.6", "--ues", 3, "--duration", "4 min")
    process = host.spawn(*COMMAND, *arguments, **PIPES)

    def all_answered():
        return daemons.get("foreign", "/v1/counters")["smf"].get("modifications_completed") == 3

    wait_until(all_answered, 120, "the core's modifications")
    daemons.stop("foreign")
    output, _ = process.communicate(timeout=120)
    assert completed(output) == {"registration": 3, "establishment": 3, "core's modification": 3}
    assert (process.returncode, json.loads(output)["problems"]) == (1, {"the link to the AMF was lost": 1})
