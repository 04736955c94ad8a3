"""A test purpose fails only for what the side under test did, and the step says why."""

from dataclasses import replace

import pytest

import qoslab
from proto5g import n2
from proto5g.radio import codec as rrc_codec
from ran import ue_context
from smf.node import Smf
from tests.support.scripts import COMMAND, COMPLETE, FLOW, ON_THE_FLOW, outcome, wrap
from userplane.n3 import N3Tunnel

NO_RADIO = n2.NgapCause("radioNetwork", "radio-resources-not-available")


def gnb_refuses_modifications(patch):
    patch.setattr(ue_context, "_repeated", lambda items: [item.psi for item in items])


def gnb_refuses_the_flow(patch):
    def update(original, smf, key, n1, answer):
        if isinstance(answer, n2.ModifyResponse) and answer.qfis:
            answer = replace(answer, qfis=(), failed=tuple((qfi, NO_RADIO) for qfi in answer.qfis))
        original(smf, key, n1, answer)

    wrap(patch, Smf, "update_sm_context", update)


def assert_excused(result, *words):
    assert (result.verdict, result.steps[-1].verdict) == ("inconclusive", "inconclusive"), result.reason
    assert "fail" not in result.purpose_verdicts().values()
    assert [word for word in words if word not in result.reason] == [], result.reason


@pytest.mark.parametrize(
    "check",
    [
        lambda ss: ss.expect(COMPLETE, tp=1),
        lambda ss: ss.any_order({"expect": COMPLETE, "tp": 1}),
        lambda ss: ss.uplink(ON_THE_FLOW, expect_qfi=7, tp=1),
        lambda ss: ss.expect_rules([1, 2], tp=1),
        lambda ss: ss.expect_nothing(20, tp=1),
    ],
)
def test_a_command_that_the_gnb_refused_says_nothing_about_the_ue(monkeypatch, check):
    async def script(ss):
        gnb_refuses_modifications(monkeypatch)
        await ss.send(COMMAND, **FLOW)
        await check(ss)

    result = outcome(script)
    assert_excused(result, "the gNB refused", "multiple-PDU-session-ID-instances")
    assert result.purpose_verdicts() == {1: "inconclusive"}


def test_a_scripts_assertion_is_excused_too(monkeypatch):
    async def script(ss):
        gnb_refuses_modifications(monkeypatch)
        await ss.send(COMMAND, **FLOW)
        assert (await ss.facts()).sessions[0].rules == [1, 2]

    result = outcome(script)
    assert (result.verdict, "the gNB refused" in result.reason) == ("inconclusive", True)


def test_a_refusal_that_a_step_expects_excuses_nothing(monkeypatch):
    async def script(ss):
        gnb_refuses_modifications(monkeypatch)
        await ss.send(COMMAND, **FLOW)
        await ss.expect("PDUSessionResourceModifyResponse", fields={"failed": "present"})
        await ss.expect_nothing(20)
        await ss.uplink(ON_THE_FLOW, expect_qfi=7)

    result = outcome(script)
    assert [step.verdict for step in result.steps[-2:]] == ["pass", "fail"]


def test_the_ues_answer_to_the_smfs_repair_of_a_refused_flow_is_no_fault(monkeypatch):
    async def script(ss):
        gnb_refuses_the_flow(monkeypatch)
        await ss.network("set flow", name="game", filters="udp")
        await ss.expect(COMPLETE)

    assert_excused(outcome(script), "the gNB refused QFI 2", "radio-resources-not-available")


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda ss: ss.network("delete flow", name="none"), "the SMF refused to do that: there is no flow"),
        (lambda ss: ss.network("relocate", tp=1), "needs SSC mode 3"),
        (lambda ss: ss.network("answer"), "no request about PDU session 1 is held"),
        (lambda ss: ss.loop("udp", psi=9, expect_qfi=1, tp=1), "the SMF has no PDU session 9"),
    ],
)
def test_what_the_smf_will_not_do_is_inconclusive(step, words):
    assert_excused(outcome(step, test_loop="B"), words)


def test_so_is_what_it_refuses_only_when_its_turn_comes():
    async def script(ss):
        await ss.network("lose", message=COMMAND)
        await ss.send(COMMAND)
        await ss.network("delete flow", name="none")
        await ss.expect(COMPLETE)
        await ss.expect(COMPLETE, tp=1)

    assert_excused(outcome(script), "the SMF refused to do that: there is no flow")


def test_a_command_that_never_left_the_core_is_inconclusive():
    async def script(ss):
        await ss.network("lose", message=COMMAND, count=5)
        await ss.send(COMMAND)
        await ss.expect(COMPLETE, tp=1)

    assert_excused(outcome(script), "never left the core")


def test_a_reject_in_the_place_of_an_accept_names_the_node_and_the_cause():
    async def script(ss):
        await ss.ue("establish", dnn="nowhere")
        await ss.expect("ESTABLISHMENT REQUEST")
        await ss.expect("ESTABLISHMENT ACCEPT", tp=1)

    assert_excused(outcome(script), "the SMF rejected", "#27 missing or unknown DNN", "'nowhere'")


def test_a_wrong_request_is_not_excused_by_the_reject_that_it_draws():
    async def script(ss):
        await ss.ue("establish", dnn="nowhere")
        await ss.wait(1)
        await ss.expect("ESTABLISHMENT REQUEST", fields={"dnn": "ims"})

    assert outcome(script).verdict == "fail"


def test_nor_is_a_request_that_the_smf_finds_faulty():
    async def script(ss):
        await ss.ue("modify", qos_rules=[{"delete": 1, "default": True}])
        await ss.expect("MODIFICATION REQUEST")
        await ss.expect(COMMAND)

    result = outcome(script)
    assert result.verdict == "fail"
    assert "MODIFICATION REJECT, PSI 1, PTI 2, #83 semantic error" in result.steps[-1].actual


def test_a_packet_that_the_gnb_loses_is_not_held_against_the_ue(monkeypatch):
    async def script(ss):
        monkeypatch.setattr(N3Tunnel, "send", lambda *_, **__: None)
        await ss.uplink("udp", expect_qfi=1, tp=1)

    assert_excused(outcome(script), "the UE sent it rightly")


def test_a_looped_packet_that_never_came_is_no_discard_and_no_failure(monkeypatch):
    async def script(ss):
        monkeypatch.setattr(N3Tunnel, "send", lambda *_, **__: None)
        await ss.loop("udp", expect_qfi="discard", tp=1)

    assert_excused(outcome(script, test_loop="B"), "never left the network")


def test_a_failed_preamble_names_the_refusal():
    result = outcome(lambda ss: ss.expect_rules([1]), sessions=["nowhere"])
    assert_excused(result, "the preamble failed", "#27 missing or unknown DNN")


NO_MFBR = """
steps:
  - send: PDU SESSION MODIFICATION COMMAND
    qos_rules: [{create: 3, precedence: 9, qfi: 3, filters: [udp]}]
    qos_flows: [{create: 3, 5qi: 1, gfbr: 64k}]
  - %s
  - {uplink: udp, expect_qfi: 3}
"""


@pytest.mark.parametrize("between", ["wait: 1s", "network: hold"])
def test_a_packet_on_the_wrong_flow_shows_the_ues_reason_and_the_rule_that_matched(tmp_path, between):
    (tmp_path / "flow.yaml").write_text(NO_MFBR % between)
    result = qoslab.run(tmp_path / "flow.yaml")
    assert result.verdict == "fail"
    for words in ("MFBR", "#84", "matches the default rule 1 (precedence 255, QFI 1)", "has QFI 3"):
        assert words in result.reason


def test_it_also_shows_why_the_rule_that_was_meant_did_not_match():
    async def script(ss):
        await ss.send(COMMAND, **FLOW)
        await ss.expect(COMPLETE)
        await ss.uplink({"udp": {"dport": 10}}, expect_qfi=7)

    matched, missed = outcome(script).steps[-1].why
    assert matched.endswith("matches the default rule 1 (precedence 255, QFI 1)")
    assert missed.startswith("it does not match rule 2 (precedence 9, QFI 7)")
    assert missed.endswith("the packet's destination port is 10")


def test_a_reset_withdraws_an_offer():
    async def script(ss):
        await ss.network("offer", flows={"stale": {"filters": "udp"}})
        await ss.network("reset")
        await ss.ue("establish", dnn="ims")
        await ss.expect("ESTABLISHMENT REQUEST")
        await ss.expect_rules([1], psi="last")

    assert (result := outcome(script)).passed, result.reason


@pytest.mark.parametrize(
    "steps",
    [
        "{network: set flow, name: game, filters: udp}, {expect: MODIFICATION COMPLETE, tp: 1}",
        "{send: MODIFICATION COMMAND, timer: false}, {uplink: udp, expect_qfi: 2, tp: 1}",
    ],
)
def test_whatever_follows_a_command_that_the_scenario_lost_is_excused(tmp_path, steps):
    (tmp_path / "lost.yaml").write_text(f"steps: [{{network: lose, message: {COMMAND}, count: 5}}, {steps}]")
    assert_excused(qoslab.run(tmp_path / "lost.yaml"), "had the command lost")


def test_but_not_once_a_copy_has_come():
    async def script(ss):
        await ss.network("lose", message=COMMAND)
        await ss.send(COMMAND)
        await ss.expect(f"{COMMAND} REJECT")

    assert outcome(script).verdict == "fail"


def test_a_refusal_bears_on_its_own_pdu_session_alone(monkeypatch):
    async def another_was_rejected(ss):
        await ss.ue("establish", dnn="nowhere")
        await ss.expect("ESTABLISHMENT REQUEST")
        await ss.send(COMMAND)
        await ss.expect(f"{COMMAND} REJECT")

    async def another_refusal_was_expected(ss):
        gnb_refuses_modifications(monkeypatch)
        await ss.send(COMMAND, **FLOW)
        await ss.ue("establish", dnn="nowhere")
        await ss.expect("ESTABLISHMENT REQUEST")
        await ss.expect("ESTABLISHMENT REJECT")
        await ss.uplink(ON_THE_FLOW, expect_qfi=7)

    assert outcome(another_was_rejected).verdict == "fail"
    assert_excused(outcome(another_refusal_was_expected), "the gNB refused the change")


def test_a_pdu_session_that_the_ue_never_had_is_the_scenarios_mistake():
    async def script(ss):
        await ss.ue("release", psi=9)
        await ss.expect("RELEASE REQUEST", tp=1)

    assert_excused(outcome(script), "PDU session 9, which it never had")
    assert_excused(
        outcome(lambda ss: ss.uplink("udp", psi=7, expect_qfi=1)), "PDU session 7, which it never had"
    )


def test_a_downlink_packet_that_the_upf_drops_is_not_held_against_the_ue(monkeypatch):
    async def script(ss):
        monkeypatch.setattr(N3Tunnel, "send", lambda *_, **__: None)
        await ss.downlink("udp", expect_qfi=1, tp=1)

    assert_excused(outcome(script), "the UPF did not send the packet")


def test_a_ue_that_our_own_gnb_loses_has_itself_to_blame(monkeypatch):
    async def script(ss):
        wrap(
            monkeypatch,
            rrc_codec,
            "encode",
            lambda encode, message: b"" if message.name == "RRCReconfigurationComplete" else encode(message),
        )
        await ss.send(COMMAND, **FLOW)
        await ss.expect("RRCReconfigurationComplete", tp=1)

    result = outcome(script)
    assert (result.verdict, "radio-connection-with-ue-lost" in result.reason) == ("fail", True), result.reason
