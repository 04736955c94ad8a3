"""Policy in, rules out."""

import pytest
from pydantic import ValidationError

from proto5g import n2
from proto5g.identity import SessionType
from proto5g.nas.sm.values import Capability
from proto5g.qos.flows import Ambr, FlowOp, QosFlow
from proto5g.qos.rules import RuleOp
from runtime5g.outcome import Status
from smf.policy.flow import PolicyFlow
from tests.support.smf import KEY, VOICE, WEB, established


def ports(*numbers, **more):
    return PolicyFlow(filters=[f"udp port {number}" for number in numbers], **more)


def test_a_new_flow_gets_identifiers_a_description_and_an_n2_profile():
    rig = established()
    sent = rig.add("voice", VOICE)
    (rule,), (flow,) = sent.n1.qos_rules, sent.n1.qos_flows
    assert (sent.n1.pti, rule.op, rule.id, rule.precedence, rule.qfi) == (0, RuleOp.CREATE, 2, 10, 2)
    assert (flow.op, flow.flow) == (FlowOp.CREATE, QosFlow(2, 1, 64_000, 64_000, 128_000, 128_000))
    profile = n2.QosProfile(2, 1, guaranteed=Ambr(64_000, 64_000), maximum=Ambr(128_000, 128_000))
    assert sent.n2 == n2.ModifyRequest((profile,))


@pytest.mark.parametrize(
    ("changed", "op", "filters", "deleted"),
    [
        (ports(1, 2, 3), RuleOp.ADD_FILTERS, [3], ()),
        (ports(2), RuleOp.DELETE_FILTERS, [], (1,)),
        (ports(2, 9), RuleOp.REPLACE_FILTERS, [2, 1], ()),
        (ports(2, 1, precedence=5), RuleOp.MODIFY, [], ()),
    ],
)
def test_a_change_of_rule_sends_only_the_difference_and_no_n2(changed, op, filters, deleted):
    rig = established()
    rig.add("a", ports(1, 2))
    rig.smf.set_flow(KEY, "a", changed)
    sent = rig.complete()
    (rule,) = sent.n1.qos_rules
    assert (rule.op, [each.id for each in rule.filters], rule.filter_ids) == (op, filters, deleted)
    assert (sent.n1.qos_flows, sent.n2) == (None, None)


def test_a_change_of_bit_rate_sends_no_rule():
    rig = established()
    rig.add("voice", VOICE)
    rig.smf.set_flow(KEY, "voice", VOICE.model_copy(update={"mfbr": Ambr(256_000, 256_000)}))
    sent = rig.complete()
    assert (sent.n1.qos_rules, sent.n1.qos_flows[0].op) == (None, FlowOp.MODIFY)
    assert sent.n2.flows[0].maximum == Ambr(256_000, 256_000)


def test_a_change_to_the_same_policy_completes_with_nothing_sent():
    rig = established()
    rig.add("voice", VOICE)
    rig.smf.set_flow(KEY, "voice", VOICE, rig.done)
    assert (rig.take(), rig.statuses) == ([], [Status.COMPLETED] * 2)


def test_a_shared_qos_flow_ends_with_its_last_rule():
    rig = established()
    rig.add("a", ports(1, qfi=7))
    assert rig.add("b", ports(2, qfi=7)).n2 is None
    rig.smf.delete_flow(KEY, "a")
    assert rig.complete().n1.qos_flows is None
    rig.smf.delete_flow(KEY, "b")
    sent = rig.complete()
    assert (sent.n1.qos_flows[0].op, sent.n2) == (FlowOp.DELETE, n2.ModifyRequest(released=(7,)))


def test_a_second_call_reuses_the_identifiers_of_the_first():
    rig = established()
    first = rig.add("voice", VOICE)
    rig.smf.delete_flow(KEY, "voice")
    rig.complete()
    assert rig.add("voice", VOICE) == first


def test_rates_above_65535_kbps_reach_ue_access_network_and_upf_alike():
    rig = established()
    rig.smf.set_ambr(KEY, Ambr(70_000_001, 2 * 10**9))
    sent = rig.complete()
    assert sent.n1.ambr == sent.n2.ambr == rig.at_upf[KEY].table.ambr == Ambr(70_000_000, 2 * 10**9)


def test_the_ue_s_filter_limit_is_16_unless_it_says_more():
    for max_filters, status in ((None, Status.REFUSED), (17, Status.COMPLETED)):
        rig = established({"max_filters": max_filters})
        rig.add("a", ports(*range(15)))
        rig.smf.add_flow(KEY, "b", WEB, rig.done)
        if rig.sent:
            rig.complete()
        assert rig.statuses == [Status.COMPLETED, status]


@pytest.mark.parametrize(
    ("ask", "reason"),
    [
        (lambda smf, done: smf.add_flow(KEY, "voice", WEB, done), "already a flow named 'voice'"),
        (lambda smf, done: smf.delete_flow(KEY, "vioce", done), "did you mean 'voice'?"),
        (lambda smf, done: smf.add_flow(KEY._replace(psi=9), "a", WEB, done), "no PDU session 9"),
        (lambda smf, done: smf.add_flow(KEY, "a", ports(1, precedence=10), done), "rule 2 has precedence 10"),
        (lambda smf, done: smf.add_flow(KEY, "a", ports(1, rule=1), done), "rule 1 exists"),
        (lambda smf, done: smf.add_flow(KEY, "a", ports(1, qfi=2), done), "QFI 2 is in use with 5QI 1"),
        (lambda smf, done: smf.add_flow(KEY, "a", PolicyFlow(filters="c-vid 5"), done), "Ethernet component"),
        (lambda smf, done: smf.set_ambr(KEY, Ambr(10**13, 1), done), "at most 4 Tbps"),
        (lambda smf, done: smf.relocate(KEY, 5, done), "needs SSC mode 3"),
        (lambda smf, done: smf.release(KEY, 300, None, done), "from 0 to 255"),
    ],
)
def test_a_refusal_gives_a_plain_reason_and_sends_nothing(ask, reason):
    rig = established()
    rig.add("voice", VOICE)
    before = rig.view
    ask(rig.smf, rig.done)
    assert rig.statuses[1:] == [Status.REFUSED]
    assert reason in rig.outcomes[-1].reason
    assert (rig.take(), rig.view) == ([], before)


def test_an_unstructured_session_takes_no_flow():
    rig = established({"session_type": SessionType.UNSTRUCTURED})
    rig.smf.add_flow(KEY, "web", WEB, rig.done)
    assert rig.statuses == [Status.REFUSED]


def test_precedences_avoid_those_of_reflective_qos_and_qfis_run_out_plainly():
    rig = established({"max_filters": 1024})
    for number in range(62):
        rig.add(str(number), ports(number))
    assert not {rule.precedence for rule in rig.view.table.rules.values()} & set(range(70, 100))
    rig.smf.add_flow(KEY, "one more", WEB, rig.done)
    assert str(rig.outcomes[-1]) == "refused: the PDU session has no QFI left"


def test_a_reflective_flow_is_told_to_upf_and_access_network_and_has_no_signalled_rule():
    rig = established({"capability": Capability.REFLECTIVE_QOS})
    sent = rig.add("game", ports(7777, reflective=True))
    assert (sent.n1.qos_rules, sent.n2.flows[0].reflective) == (None, True)
    assert rig.at_upf[KEY].reflective == (rig.view.flows["game"].rule,)
    rig.smf.set_flow(KEY, "game", ports(8888, reflective=True), rig.done)
    assert (rig.take(), rig.statuses[-1]) == ([], Status.COMPLETED)
    assert rig.at_upf[KEY].reflective[0].filters[0].components[1].value == (8888).to_bytes(2)


def test_a_reflective_flow_gets_a_signalled_rule_where_the_ue_lacks_the_capability():
    rig = established()
    assert len(rig.add("game", ports(7777, reflective=True)).n1.qos_rules) == 1
    assert rig.at_upf[KEY].reflective == ()


def test_a_delay_critical_flow_makes_the_session_always_on():
    rig = established()
    assert rig.add("robot", ports(1, five_qi=82, gfbr="1M")).n1.always_on is True
    assert rig.view.always_on
    assert rig.add("arm", ports(2, five_qi=82, gfbr="1M")).n1.always_on is None


def test_a_flow_description_is_echoed_as_local_and_remote():
    flow = PolicyFlow(filters="uplink permit out 17 from 192.0.2.9 49090 to 10.45.0.3 50024")
    assert flow.filters == ("uplink udp remote 192.0.2.9 port 49090 local 10.45.0.3 port 50024",)


@pytest.mark.parametrize(
    ("written", "error"),
    [
        ({"5QI": "1"}, "needs a GFBR"),
        ({"5qi": "9", "mfbr": "1M"}, "non-GBR"),
        ({"5qi": "11"}, "neither a standardised"),
        ({"5qi": "1", "gfbr": "2M", "mfbr": "1M"}, "above the MFBR"),
        ({"precedence": "80"}, "reserved"),
        ({"filters": "match-all"}, "only the default rule"),
        ({"filters": "udp port 9-1"}, "runs backwards"),
        ({"filters": "udp tcp"}, "two protocol"),
        ({"filters": "udp prot 53"}, "did you mean"),
    ],
)
def test_bad_policy_is_an_error_before_anything_starts(written, error):
    with pytest.raises(ValidationError, match=error):
        PolicyFlow.model_validate({"filters": "udp"} | written)
