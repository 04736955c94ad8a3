"""Each kind of check fails when it should, and says what it saw."""

import pytest
import trio

import qoslab
from tests.support.scripts import COMMAND, COMPLETE, FLOW, outcome


def failure(script, **preamble):
    result = outcome(script, **preamble)
    assert result.verdict == "fail", result.reason
    return result.steps[-1].expected, result.steps[-1].actual


def test_another_message_than_the_expected_fails_at_once():
    async def script(ss):
        await ss.send(COMMAND, qos_flows=[{"modify": 63, "5qi": 9}])
        await ss.expect("modification_complete")

    assert failure(script) == (
        f"{COMPLETE}, PSI 1, PTI 0",
        f"{COMMAND} REJECT, PSI 1, PTI 0, #83 semantic error in the QoS operation; the UE's reason: "
        "The description of QFI 63 is modified, but does not exist. (TS 24.501 6.3.2.4 a13)",
    )


def test_a_message_that_no_step_expects_fails_the_scenario():
    assert failure(lambda ss: ss.send(COMMAND))[1] == f"{COMPLETE}, PSI 1, PTI 0"


def test_what_came_before_the_stimulus_does_not_count():
    async def script(ss):
        await ss.send(COMMAND)
        await ss.expect("RRCReconfigurationComplete", within="3s")

    assert failure(script)[1].startswith("nothing of the kind in 3 s; there came DLInformationTransfer")


@pytest.mark.parametrize(("grouped", "verdict"), [(True, "pass"), (False, "fail")])
def test_order_counts_unless_the_steps_are_grouped(grouped, verdict):
    async def script(ss):
        await ss.send(COMMAND, **FLOW)
        backwards = [COMPLETE, "RRCReconfigurationComplete", "RRCReconfiguration"]
        if grouped:
            await ss.any_order(*backwards)
        else:
            for name in backwards:
                await ss.expect(name)

    assert outcome(script).verdict == verdict


def test_any_order_takes_the_ues_messages_either_way_round_but_each_only_once():
    async def script(ss, *more):
        await ss.send(COMMAND)
        await ss.send(COMMAND, psi=9)
        await ss.any_order("5GSM STATUS", {"expect": COMPLETE, "psi": 1}, *more)

    assert outcome(script).passed
    assert "nothing of the kind" in failure(lambda ss: script(ss, "5GSM STATUS"))[1]


@pytest.mark.parametrize(("at", "verdict"), [(16, "pass"), (15.999, "fail"), (16.001, "fail")])
def test_virtual_times_are_exact(at, verdict):
    async def script(ss):
        await ss.network("lose", message=COMMAND)
        await ss.send(COMMAND)
        await ss.expect(COMPLETE, at=at)

    assert outcome(script).verdict == verdict


@pytest.mark.parametrize(("seconds", "verdict"), [(15, "pass"), (17, "fail")])
def test_expect_nothing(seconds, verdict):
    async def script(ss):
        await ss.network("lose", message=COMMAND)
        await ss.send(COMMAND)
        await ss.expect_nothing(seconds)

    assert outcome(script).verdict == verdict


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"expect_qfi": "discard"}, "a discard"),
        ({"expect_qfi": 1, "expect_drb": 9}, "on ue1s1q1, QFI 1 on DRB 9, QFI 1 on N3"),
        ({"expect_qfi": 2}, "on the device of QFI 2, QFI 2 on DRB 4, QFI 2 on N3"),
    ],
)
def test_a_packet_that_goes_another_way(keys, expected):
    actual = "on ue1s1q1, QFI 1 on DRB 4, QFI 1 on N3"
    assert failure(lambda ss: ss.uplink("udp", **keys)) == (expected, actual)


def test_rules_and_findings_that_are_not_there():
    assert failure(lambda ss: ss.expect_rules([1, 2])) == ("rules [1, 2]", "rules [1]")
    assert failure(lambda ss: ss.expect_finding("a13"))[1] == "no finding"


def test_a_loop_with_no_test_loop_is_unsupported():
    assert outcome(lambda ss: ss.loop("udp", expect_qfi="discard")).verdict == "unsupported"


def test_a_failed_preamble_is_inconclusive():
    wrong_key = {"amf": {"subscribers": [{"key": "00" * 16}]}}
    result = outcome(lambda ss: ss.wait(1), config=wrong_key)
    assert result.verdict == "inconclusive"
    assert "the UE to register" in result.reason


def test_a_purpose_that_no_step_checks_is_no_pass():
    assert outcome(lambda ss: ss.wait(1), purposes={1: "unchecked"}).verdict == "inconclusive"


def test_a_scripts_assertion_fails_and_its_bug_is_inconclusive():
    async def asserts(ss):
        assert not (await ss.facts()).sessions

    async def misspells(ss):
        await ss.send("modifcation command")

    assert outcome(asserts).verdict == "fail"
    result = outcome(misspells)
    assert result.verdict == "inconclusive"
    assert "test_steps.py:" in result.reason
    assert "did you mean" in result.reason


async def test_open_lab_raises_the_mismatch_itself(autojump_clock):
    async def wrong():
        async with qoslab.open_lab() as ss:
            await ss.preamble()
            await ss.expect(COMPLETE, within=500)

    with pytest.raises(qoslab.Mismatch, match="nothing of the kind"):
        await wrong()
    assert trio.current_time() == 500


def test_a_packet_is_framed_for_an_ethernet_session():
    async def script(ss):
        rule = {"create": 2, "precedence": 9, "qfi": 7, "filters": "ethertype ipv4"}
        await ss.send(COMMAND, qos_rules=[rule])
        await ss.expect(COMPLETE)
        await ss.uplink("udp", expect_qfi=7)
        await ss.uplink({"ethernet": {"src": "02-00-00-00-00-0A"}}, expect_qfi=1)

    result = outcome(script, sessions=[{"type": "ethernet"}])
    assert result.passed, result.reason


@pytest.mark.parametrize(
    ("kind", "packet", "reason"),
    [
        ("ipv4", {"ethernet": {}, "udp": {}}, "needs a PDU session with 'type: ethernet'"),
        ("ipv4", {"udp": {"size": 1373}}, "takes packets of 1 to 1400 octets, not 1401"),
        ("ethernet", {"hex": "0102"}, "takes packets of 14 to"),
    ],
)
def test_a_packet_that_the_device_cannot_take_shows_nothing_about_the_ue(kind, packet, reason):
    result = outcome(lambda ss: ss.uplink(packet, expect_qfi=1), sessions=[{"type": kind}])
    assert result.verdict == "inconclusive"
    assert reason in result.reason
