"""What the SMF answers to a UE's requests, and to messages that are faulty (TS 24.501 6.4.2, 7)."""

from ipaddress import IPv4Address

import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from proto5g import n2
from proto5g.identity import SessionType
from proto5g.nas.sm import messages as sm
from proto5g.nas.sm.codec import encode
from proto5g.nas.sm.values import Capability
from proto5g.qos.bearers import BearerOp, BearerOperation
from proto5g.qos.flows import FlowOp, FlowOperation, QosFlow
from proto5g.qos.notation import parse_filter
from proto5g.qos.rules import RuleOp, RuleOperation
from runtime5g.outcome import Status
from tests.support.mutation import mutations
from tests.support.smf import KEY, VOICE, WEB, SmfRig, established


def new_rule(*texts, precedence=20, qfi=0, **more):
    filters = tuple(parse_filter(text, 0) for text in texts)
    return RuleOperation(RuleOp.CREATE, 0, precedence, qfi, filters, **more)


def new_flow(*parameters):
    return FlowOperation(FlowOp.CREATE, QosFlow(0, *parameters))


def request(*rules, pti=5, **ies):
    return sm.ModificationRequest(1, pti, **{"qos_rules": rules or None} | ies)


VOICE_REQUEST = request(
    new_rule("udp port 1", "udp port 2"), qos_flows=(new_flow(1, 1000, 1000, 2000, 2000),)
)


def test_a_requested_flow_gets_identifiers_in_a_command_with_the_request_s_pti():
    rig = established()
    rig.from_ue(VOICE_REQUEST)
    sent = rig.complete()
    (rule,) = sent.n1.qos_rules
    assert (sent.n1.pti, rule.id, rule.precedence, rule.qfi) == (5, 2, 20, 2)
    assert [each.id for each in rule.filters] == [1, 2]
    assert rig.view.table.flows[2] == QosFlow(2, 1, 1000, 1000, 2000, 2000)
    assert [flow.qfi for flow in sent.n2.flows] == [2]


def test_repeats_of_a_request_add_nothing_during_the_procedure_or_just_after():
    rig = established()
    rig.from_ue(VOICE_REQUEST)
    rig.from_ue(VOICE_REQUEST)
    rig.complete()
    rig.advance_to(15)
    rig.from_ue(VOICE_REQUEST)
    assert (rig.take(), len(rig.view.table.rules), rig.context.counters["requests_repeated"]) == ([], 2, 2)


def test_all_segregated_traffic_shares_one_dedicated_flow():
    rig = established()
    rig.from_ue(request(new_rule("udp port 1", segregation=True), new_rule("udp port 2", segregation=True)))
    rig.complete()
    rig.from_ue(request(new_rule("tcp", qfi=1, segregation=True), new_rule("icmp"), pti=6))
    assert rig.complete().n2 is None
    assert {rule.id: rule.qfi for rule in rig.view.table.rules.values()} == {1: 1, 2: 2, 3: 2, 4: 2, 5: 2}
    assert len({rule.precedence for rule in rig.view.table.rules.values()}) == 5


@pytest.mark.parametrize(
    ("second", "flows"),
    [({"segregation": True}, None), ({"qfi": 0}, (new_flow(8),))],
    ids=["segregated", "new flow"],
)
def test_all_rules_that_one_request_creates_get_one_qfi(second, flows):
    rig = established()
    rig.from_ue(request(new_rule("tcp", qfi=1), new_rule("udp", **second), qos_flows=flows))
    assert [rule.qfi for rule in rig.complete().n1.qos_rules] == [2, 2]


def test_segregated_filters_are_deleted_from_the_other_rules():
    rig = established()
    rig.from_ue(request(new_rule("udp port 1", "tcp"), new_rule("udp port 2")))
    rig.complete()
    rig.from_ue(request(new_rule("udp port 1", "udp port 2", precedence=200, segregation=True), pti=6))
    assert [(op.op, op.id, op.filter_ids) for op in rig.complete().n1.qos_rules] == [
        (RuleOp.DELETE, 3, ()),
        (RuleOp.DELETE_FILTERS, 2, (1,)),
        (RuleOp.CREATE, 4, ()),
    ]


def test_requested_changes_to_an_existing_rule_and_flow():
    rig = established()
    rig.add("voice", VOICE)
    more = RuleOperation(RuleOp.ADD_FILTERS, 2, filters=(parse_filter("tcp", 0),))
    faster = FlowOperation(FlowOp.MODIFY, QosFlow(2, mfbr_uplink=500_000), e_bit=False)
    rig.from_ue(request(more, qos_flows=(faster,)))
    assert [each.id for each in rig.complete().n1.qos_rules[0].filters] == [2]
    assert rig.view.table.flows[2] == QosFlow(2, 1, 64_000, 64_000, 500_000, 128_000)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        (request(RuleOperation(RuleOp.DELETE, 1, default=True)), 83),
        (request(RuleOperation(RuleOp.DELETE, 1), cause=83), 83),
        (request(new_rule("empty")), 45),
        (request(qos_flows=()), 84),
        (request(qos_rules=()), 84),
        (request(new_rule()), 84),
        (request(new_rule("udp", filter_count=2)), 84),
        (request(new_rule("udp port 9-1")), 44),
        (request(new_rule("match-all")), 83),
        (request(new_rule("udp", default=True)), 83),
        (request(new_rule("udp", qfi=9)), 83),
        (request(RuleOperation(RuleOp.MODIFY, 9, 9, 1)), 83),
        (request(qos_flows=(FlowOperation(FlowOp.DELETE, QosFlow(1)),)), 83),
        (request(qos_flows=(new_flow(8),)), 83),
        (request(new_rule("udp"), qos_flows=(new_flow(11),)), 59),
        (request(new_rule("udp"), qos_flows=(new_flow(1),)), 37),
        (request(*(new_rule(f"udp port {port}") for port in range(16))), 26),
        (request(eps_bearers=(BearerOperation(BearerOp.CREATE, 5),)), 95),
    ],
)
def test_a_bad_request_gets_a_fitting_cause_and_traffic_goes_on(asked, cause):
    rig = established()
    before = rig.view, rig.at_upf[KEY]
    rig.from_ue(asked)
    assert rig.one().n1 == sm.ModificationReject(1, 5, cause)
    assert (rig.view, rig.at_upf[KEY]) == before


def test_a_clean_up_is_confirmed_even_for_what_the_smf_does_not_have():
    rig = established()
    rig.add("voice", VOICE)
    gone = (RuleOperation(RuleOp.DELETE, 2), RuleOperation(RuleOp.DELETE, 9))
    bearers = (BearerOperation(BearerOp.DELETE, 6),)
    rig.from_ue(request(*gone, cause=83, eps_bearers=bearers))
    sent = rig.complete()
    assert (sent.n1.qos_rules, sent.n1.eps_bearers, sent.n2.released) == (gone, bearers, (2,))
    assert (rig.view.flows, rig.view.table.qfis) == ({}, {1})


def test_a_request_during_a_modification_is_ignored():
    rig = established()
    rig.smf.add_flow(KEY, "web", WEB)
    rig.from_ue(VOICE_REQUEST)
    assert rig.complete().n1.pti == 0
    assert (rig.take(), len(rig.view.table.rules)) == ([], 2)


def test_a_clean_up_that_crosses_a_lost_complete_is_carried_out_afterwards():
    rig = established()
    rig.smf.add_flow(KEY, "web", WEB)
    rig.take()
    rig.from_ue(request(RuleOperation(RuleOp.DELETE, 2), cause=84))
    rig.advance_to(16)
    rig.complete()
    rig.advance_to(32)
    command = rig.complete().n1
    assert (command.pti, command.qos_rules) == (0, (RuleOperation(RuleOp.DELETE, 2),))
    assert list(rig.view.table.rules) == [1]


def test_a_requested_modification_that_the_access_network_refuses_is_rejected():
    rig = established()
    rig.from_ue(VOICE_REQUEST)
    rig.take()
    rig.from_access(n2.ModifyFailure(n2.NgapCause("misc", "unspecified")))
    assert rig.take()[0].n1 == sm.ModificationReject(1, 5, 26)


def test_revoking_reflective_qos_turns_reflective_flows_into_signalled_rules():
    rig = established({"capability": Capability.REFLECTIVE_QOS})
    rig.add("web", WEB.model_copy(update={"reflective": True}))
    rig.from_ue(request(capability=Capability(0)))
    sent = rig.complete()
    assert (sent.n1.qos_rules[0].qfi, sent.n2.flows[0].reflective) == (2, False)
    assert (rig.view.reflective, rig.view.flows["web"].signalled) == (False, True)


@pytest.mark.parametrize(("policy", "answer"), [(True, True), (False, None)])
def test_the_first_request_after_s1_mode_settles_capabilities_and_always_on(policy, answer):
    rig = SmfRig(dnns=[{"name": "internet", "always_on": policy}])
    rig.smf.adopt(KEY, "INTERNET", SessionType.IPV4, ipv4=IPv4Address("10.45.0.2"), done=rig.done)
    rig.smf.adopt(KEY, done=rig.done)
    assert (rig.take(), rig.statuses, KEY in rig.at_amf) == ([], [Status.COMPLETED, Status.REFUSED], True)
    rig.from_ue(request(capability=Capability.REFLECTIVE_QOS, max_filters=40, integrity_rate=b"\xff\xff"))
    assert rig.complete().n1 == sm.ModificationCommand(1, 5, rq_timer=60, always_on=answer)
    assert (rig.view.reflective, rig.view.max_filters) == (True, 40)
    assert rig.establish(KEY._replace(psi=2)).n1.address.ipv4 == IPv4Address("10.45.0.3")


@pytest.mark.parametrize(
    ("uplink", "answer"),
    [
        ("2e0101", None),
        ("2e01ffc9", None),
        ("2e0100c9", "2e0100d651"),
        ("2e0100d1", "2e0100d651"),
        ("2e0105c6000401020304", "2e0105d651"),
        ("2e0105cc", "2e0105d62f"),
        ("2e0100cd53", "2e0100d62f"),
        ("2e0100d4", "2e0100d62f"),
        ("2e0205c9", "2e0205ca2b"),
        ("2e0005d1", "2e0005d22b"),
        ("2e0200cc", None),
        ("2e0100fe", "2e0100d661"),
        ("2e0100cb", "2e0100d661"),
        ("2e0105c1ff", "2e0105c360"),
        ("2e0105c90f0100", "2e0105ca60"),
        ("2e0105d10f0100", "2e0105d260"),
        ("2e0100cd", "2e0100d660"),
        ("2e0100d6", None),
        ("2e0105c94f0100", "2e0105cb"),
    ],
)
def test_clause_7(uplink, answer):
    rig = established()
    rig.from_ue(bytes.fromhex(uplink))
    assert [sent.octets.hex() for sent in rig.take()] == ([answer] if answer else [])
    assert rig.view is not None


SEEDS = [
    encode(VOICE_REQUEST),
    encode(
        request(RuleOperation(RuleOp.DELETE_FILTERS, 2, 11, 2, filter_ids=(1,), segregation=True), cause=83)
    ),
    encode(request(qos_flows=(FlowOperation(FlowOp.MODIFY, QosFlow(2, 2, 1000), e_bit=False),))),
    encode(sm.SmStatus(1, 0, 47)),
]


@examples(max_examples=300)
@given(st.lists(mutations(SEEDS), min_size=1, max_size=4))
def test_no_uplink_message_breaks_the_smf_or_leaks_a_timer(messages):
    rig = established(dnns=[{"name": "internet", "eps_interworking": True}])
    rig.add("voice", VOICE)
    for octets in messages:
        rig.from_ue(octets)
    rig.advance_to(1000)
    assert len(rig.context.timers) == 0
    assert rig.view is None or rig.view.table == rig.at_upf[KEY].table
