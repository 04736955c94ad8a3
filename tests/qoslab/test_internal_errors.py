"""A bug of ours makes a scenario inconclusive, wherever it runs, and a full disk does not even do that."""

import os
import resource
import subprocess
from xml.etree import ElementTree

import pytest
import trio

import qoslab
from qoslab.scenarios.steps.expect import ExpectRules
from rigs import cli
from rigs.netns import Rig, wait_until
from runtime5g.pcapng import PcapngWriter
from runtime5g.trace import Packet
from smf.procedures.modification import Modification
from tests.support import tshark
from tests.support.daemons import Daemons
from tests.support.scripts import COMMAND, COMPLETE, outcome, wrap

pytestmark = pytest.mark.survives_internal_errors

BUG_AFTER_A_COMMIT = """
from smf.procedures.modification import Modification
commit = Modification._commit
Modification._commit = lambda *arguments: commit(*arguments) or 1 / 0
"""
MODIFIES = f"steps: [{{send: {COMMAND}}}, {{expect: {COMPLETE}}}]"
BLAMES_THE_SMF = "an internal error in the SMF: ZeroDivisionError"


async def modifies(ss):
    await ss.send(COMMAND)
    await ss.expect(COMPLETE, tp=1)


@pytest.mark.parametrize("method", ["_commit", "_transmit"])
def test_in_the_embedded_lab(monkeypatch, method):
    monkeypatch.setattr(Modification, method, lambda *_: 1 / 0)
    result = outcome(modifies)
    assert (result.verdict, BLAMES_THE_SMF in result.reason, result.duration) == ("inconclusive", True, 0)
    assert "fail" not in result.purpose_verdicts().values()


@pytest.fixture
def with_the_bug(tmp_path):
    """The environment of a process that has it."""
    (tmp_path / "bug").mkdir()
    (tmp_path / "bug/sitecustomize.py").write_text(BUG_AFTER_A_COMMIT)
    (tmp_path / "modifies.yaml").write_text(MODIFIES)
    return {"PYTHONPATH": os.pathsep.join([str(tmp_path / "bug"), str(cli.ROOT)])}


def test_on_the_daemons_whose_health_then_shows_it(tmp_path, with_the_bug):
    with Rig() as rig, Daemons(tmp_path, survives_internal_errors=True) as daemons:
        host = rig.host()
        daemons.start(host, "core", "--no-tun", environment=with_the_bug)
        daemons.start(host, "gnb")
        daemons.start(host, "ue", "--no-tun")
        daemons.wait_ready()
        report = daemons.ctl("run", tmp_path / "modifies.yaml", "--out", tmp_path, status=1).stdout
        health = daemons.ctl("health").stdout
    assert "INCONCLUSIVE" in report
    assert BLAMES_THE_SMF in report
    assert "1 internal error, the last in the SMF: ZeroDivisionError" in health
    assert tshark.fields(
        tmp_path / "modifies.pcapng", 'frame.comment contains "qoslab: an internal"', "frame.number"
    )


def test_against_a_foreign_ue(tmp_path, with_the_bug):
    with Rig() as rig, Daemons(tmp_path) as daemons:
        host = rig.host()
        daemons.start(host, "ue", "--no-tun")
        command = [*cli.COMMAND, "run", "--foreign-ue", "radio", "modifies.yaml"]
        ended = host.run(
            *command, cwd=tmp_path, env=daemons.environment | with_the_bug, check=False, timeout=200
        )
    assert (ended.returncode, "INCONCLUSIVE" in ended.stdout) == (1, True)
    assert BLAMES_THE_SMF in ended.stdout


def test_an_assertion_inside_a_step_is_our_bug_and_not_the_scripts_verdict(monkeypatch):
    async def broken(*_):
        raise AssertionError

    monkeypatch.setattr(ExpectRules, "perform", broken)
    result = outcome(lambda ss: ss.expect_rules([1], tp=1))
    assert (result.verdict, "an internal error in the scenario" in result.reason) == ("inconclusive", True)


def test_in_a_listener(monkeypatch, tmp_path):
    wrap(
        monkeypatch,
        PcapngWriter,
        "__call__",
        lambda write, self, event: 1 / 0 if isinstance(event, Packet) else write(self, event),
    )
    (tmp_path / "packet.yaml").write_text("steps: [{uplink: udp, expect_qfi: 1}]")
    result = qoslab.run(tmp_path / "packet.yaml", out=tmp_path)
    assert (result.verdict, "ZeroDivisionError" in result.reason) == ("inconclusive", True)


@pytest.mark.parametrize("limit", [4096, 20_000])
def test_a_full_disk_changes_no_verdict_and_the_capture_says_what_it_lacks(tmp_path, limit):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    (tmp_path / "report.html").write_text("of an earlier run")
    environment = cli.ENVIRONMENT | {"PYTHONDONTWRITEBYTECODE": "1"}
    ended = cli.qoslab(
        "run", "--no-tun", "38.523-1/10.1.2.1", "--out", tmp_path, preexec_fn=small_disk, env=environment
    )
    assert "PASS  TP 1 pass, TP 2 pass" in ended.stdout
    (complaint,) = ended.stderr.splitlines()
    assert ended.returncode == 2
    assert "10.1.2.1.pcapng lacks its end: File too large" in complaint
    assert "report.html could not be written: File too large" in complaint
    assert not (tmp_path / "report.html").exists()
    if limit > 4096:
        assert ElementTree.parse(tmp_path / "junit.xml").find(".//property[@name='capture_loss']") is not None
    *frames, last = tshark.fields(tmp_path / "38.523-1_10.1.2.1.pcapng", "frame", "frame.comment")
    assert (len(frames) > 10, last) == (
        True,
        ("qoslab: the capture ends here, and the rest is lost: File too large",),
    )


@pytest.mark.parametrize("buffered", ["", "1"])
def test_output_on_a_full_disk_costs_no_report_and_gives_no_traceback(tmp_path, buffered):
    (tmp_path / "log").write_bytes(bytes(999_800))
    with (tmp_path / "log").open("a") as log:
        ended = subprocess.run(
            [*cli.COMMAND, "run", "--no-tun", "38.523-1/10.1.2.2", "--out", tmp_path],
            stdout=log,
            stderr=subprocess.PIPE,
            text=True,
            env=cli.ENVIRONMENT | {"PYTHONUNBUFFERED": buffered},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000)),
        )
    (complaint,) = ended.stderr.splitlines()
    assert (ended.returncode, "File too large" in complaint) == (2, True)
    assert (
        ElementTree.parse(tmp_path / "junit.xml").find(".//property[@name='verdict']").get("value") == "pass"
    )


def test_ctl_capture_on_a_full_disk_leaves_a_file_that_opens_and_says_so(tmp_path):
    with Rig() as rig, Daemons(tmp_path) as daemons, (tmp_path / "capture").open("wb") as file:
        host = rig.host()
        daemons.start(host, "core", "--no-tun")
        daemons.wait_ready()
        with subprocess.Popen(
            [*cli.COMMAND, "ctl", "capture"],
            stdout=file,
            stderr=subprocess.PIPE,
            text=True,
            env=daemons.environment | {"PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1024, 1024)),
        ) as capture:
            try:
                wait_until(lambda: (tmp_path / "capture").stat().st_size, 60, "the capture to start")
                daemons.start(host, "gnb")
                daemons.start(host, "ue", "--no-tun")
                _, complaint = capture.communicate(timeout=90)
            finally:
                capture.kill()
    assert (capture.returncode, complaint) == (2, "qoslab: the capture lacks its end: File too large\n")
    assert "the rest is lost" in tshark.fields(tmp_path / "capture", "frame", "frame.comment")[-1][0]


async def test_open_lab_raises_for_our_bug_and_not_for_the_assertion_that_it_broke(
    monkeypatch, autojump_clock
):
    async def asserts():
        async with qoslab.open_lab() as ss:
            await ss.preamble()
            await ss.send(COMMAND)
            await trio.sleep(1)
            raise AssertionError

    monkeypatch.setattr(Modification, "_commit", lambda *_: 1 / 0)
    with pytest.raises(qoslab.Inconclusive, match=BLAMES_THE_SMF):
        await asserts()
