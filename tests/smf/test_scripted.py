"""What scenarios can make the SMF send and withhold."""

from ipaddress import IPv4Address

import pytest

from proto5g import n2
from proto5g.identity import SessionType
from proto5g.nas.sm import messages as sm
from proto5g.nas.sm.codec import encode
from proto5g.nas.sm.values import PduAddress
from proto5g.qos.flows import Ambr, FlowOp, FlowOperation, QosFlow
from proto5g.qos.notation import parse_filter
from proto5g.qos.rules import RuleOp, RuleOperation
from runtime5g.outcome import Status
from smf.session import SmContextState
from tests.support.smf import KEY, VOICE, SmfRig, established

RULE = RuleOperation(RuleOp.CREATE, 3, 10, 7, (parse_filter("udp"),))


def command(*rules, pti=0, flows=None):
    return encode(sm.ModificationCommand(1, pti, qos_rules=rules or None, qos_flows=flows))


def test_a_written_command_runs_the_whole_procedure():
    rig = established()
    rig.smf.send(KEY, command(RULE), rig.done)
    assert rig.one() == (0, KEY, command(RULE), n2.ModifyRequest((n2.QosProfile(7, 7),)))
    rig.advance_to(16)
    assert rig.complete().time == 16
    assert (rig.at_upf[KEY].table.rules[3].qfi, rig.statuses) == (7, [Status.COMPLETED])


def test_the_n2_part_and_the_timer_can_be_left_out_and_a_later_command_takes_over():
    rig = established()
    rig.smf.send(KEY, command(RULE), rig.done, n2=False, timer=False)
    rig.advance_to(1000)
    assert rig.one().n2 is None
    rig.smf.send(KEY, command(), rig.done)
    assert rig.complete().n2 is None
    assert (rig.statuses, list(rig.view.table.rules)) == ([Status.ABORTED, Status.COMPLETED], [1])


@pytest.mark.parametrize("octets", ["", "2e", "2e0900cb", "2e0100fe", "2e0100d62b", "7e0041"])
def test_anything_else_is_only_sent(octets):
    rig = established()
    key = KEY._replace(psi=9) if octets == "2e0900cb" else KEY
    rig.smf.send(key, bytes.fromhex(octets), rig.done)
    assert rig.one() == (0, key, bytes.fromhex(octets), None)
    assert (rig.statuses, rig.view.state, len(rig.context.timers)) == (
        [Status.COMPLETED],
        SmContextState.ACTIVE,
        0,
    )


@pytest.mark.parametrize("octets", ["2e0100cb0f0100", "2e0100cb7a00ff01", "2e0100cb7900063f6041010109"])
def test_an_invalid_command_asks_nothing_of_the_access_network_and_awaits_its_answer(octets):
    rig = established()
    rig.smf.send(KEY, bytes.fromhex(octets), rig.done)
    assert (rig.one().n2, rig.view.state) == (None, SmContextState.MODIFICATION_PENDING)
    rig.from_ue(sm.ModificationCommandReject(1, 0, 84))
    assert (rig.take(), rig.outcomes[0].cause) == ([], 84)


def test_replacing_all_filters_drops_those_with_other_identifiers():
    rig = established()
    rig.add("voice", VOICE)
    other = parse_filter("tcp", 9)
    rig.smf.send(KEY, command(RuleOperation(RuleOp.REPLACE_FILTERS, 2, filters=(other,))))
    rig.complete()
    assert rig.at_upf[KEY].table.rules[2].filters == (other,)


def test_a_delete_and_a_create_of_one_qfi_are_taken_in_order():
    rig = established()
    rig.add("voice", VOICE)
    flows = FlowOperation(FlowOp.DELETE, QosFlow(2)), FlowOperation(FlowOp.CREATE, QosFlow(2, 8))
    rig.smf.send(KEY, command(flows=flows))
    assert rig.complete().n2 == n2.ModifyRequest((n2.QosProfile(2, 8),))
    rig.smf.send(KEY, command(RuleOperation(RuleOp.DELETE, 2), flows=flows[::-1]))
    assert rig.complete().n2 == n2.ModifyRequest(released=(2,))
    assert (rig.view.flows, rig.view.table.qfis) == ({}, {1})


def test_an_older_rule_loses_its_precedence_to_a_written_one_as_at_the_ue():
    rig = established()
    rig.add("voice", VOICE)
    rig.smf.send(KEY, command(RULE))
    rig.complete()
    assert list(rig.view.table.rules) == [1, 3]


def test_a_written_release_command_releases_on_complete():
    rig = established()
    rig.smf.send(KEY, bytes.fromhex("2e0100d3"), rig.done)
    assert isinstance(rig.one().n2, n2.ReleaseCommand)
    rig.from_ue(sm.ReleaseComplete(1, 0, 96))
    assert (rig.view, rig.statuses) == (None, [Status.COMPLETED])


def test_in_manual_mode_a_request_waits_until_it_is_answered_as_usual():
    rig = established()
    rig.smf.set_manual(KEY.supi)
    rig.from_ue(sm.ReleaseRequest(1, 4))
    rig.smf.send(KEY, command(), timer=False)
    assert rig.one().octets == command()
    rig.smf.answer_held(KEY, rig.done)
    rig.smf.answer_held(KEY, rig.done)
    assert rig.one().n1 == sm.ReleaseCommand(1, 4, 36)
    assert rig.statuses == [Status.COMPLETED, Status.REFUSED]


def test_manual_mode_is_for_one_ue_and_a_written_answer_ends_the_wait():
    rig = SmfRig()
    rig.smf.set_manual(KEY.supi)
    rig.ask()
    rig.establish(KEY._replace(supi="imsi-001010000000002"))
    rig.smf.send(KEY, encode(sm.EstablishmentReject(1, 1, 26, 60)))
    rig.smf.answer_held(KEY, rig.done)
    assert (rig.one().n1.back_off, rig.statuses, rig.view) == (60, [Status.REFUSED], None)


@pytest.mark.parametrize(("rules", "qfis"), [((RULE,), [7]), ((), [1]), (None, [1])])
def test_a_written_accept_sets_up_the_session_however_faulty_it_is(rules, qfis):
    rig = SmfRig()
    rig.smf.set_manual(KEY.supi)
    rig.ask()
    address = PduAddress(IPv4Address("10.45.9.9"))
    accept = encode(
        sm.EstablishmentAccept(1, 1, SessionType.IPV4, 1, rules, Ambr(1000, 1000), address=address)
    )
    rig.smf.send(KEY, accept)
    sent = rig.one()
    assert (sent.octets, [flow.qfi for flow in sent.n2.flows]) == (accept, qfis)
    assert rules is None or rig.at_upf[KEY].ipv4 == address.ipv4
