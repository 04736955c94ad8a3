"""Mapped EPS bearer contexts and TFTs: TS 24.501 6.3.2.3 and 6.4.1.3."""

import pytest

from proto5g.identity import SessionType
from proto5g.qos.bearers import BearerOp, BearerOperation, TftFilter, TftOp, TftOperation
from proto5g.qos.flows import FlowOp
from proto5g.qos.notation import parse_filter
from tests.support.ue_sm import DEFAULT, LoneUe, active_ue, answers, cases, command, create, flow

QOS = ((1, b"\x07"),)


def tft(op, *filters, **more):
    """Each filter is its precedence and its text."""
    items = (TftFilter(parse_filter(text, n), precedence) for n, (precedence, text) in enumerate(filters, 1))
    return TftOperation(op, tuple(items), **more)


def new(ebi, template=None, parameters=QOS):
    return BearerOperation(BearerOp.CREATE, ebi, parameters, template, e_bit=True)


def changed(ebi, template=None, parameters=(), e_bit=False):
    return BearerOperation(BearerOp.MODIFY, ebi, parameters, template, e_bit)


def deleted(ebi):
    return BearerOperation(BearerOp.DELETE, ebi, e_bit=False)


DEFAULT_BEARER = new(5, tft(TftOp.CREATE, (200, "tcp")))
MAPPED = {
    "flows": [flow(9, 9, ebi=5), flow(20, 7, ebi=6), flow(21, 8, ebi=7)],
    "bearers": [
        DEFAULT_BEARER,
        new(6, tft(TftOp.CREATE, (10, "udp"))),
        new(7, tft(TftOp.CREATE, (20, "esp"), (21, "ah"))),
    ],
}

FAULTS = [
    ("a3", changed(9, parameters=QOS), 85),
    ("a4", new(6), 85),
    ("a4", new(6, tft(TftOp.CREATE, (10, "udp")), parameters=()), 85),
    ("a4", changed(6, parameters=((4, b"\x01\x01"),), e_bit=True), 85),
    ("a4", changed(6, parameters=((1, b"\x00"),)), 85),
    ("b1", changed(6, tft(TftOp.NO_OPERATION, parameters=((1, b"a"), (1, b"b")))), 41),
    ("b1 iii", changed(6, tft(TftOp.DELETE_FILTERS, filter_ids=(1,))), 41),
    ("b1 iv", changed(6, tft(TftOp.DELETE)), 41),
    *[
        ("b2 i", changed(6, tft(op)), 42)
        for op in (TftOp.CREATE, TftOp.ADD_FILTERS, TftOp.REPLACE_FILTERS, TftOp.DELETE_FILTERS)
    ],
    ("b2 ii", changed(5, tft(TftOp.DELETE, (11, "udp"))), 42),
    ("b2 ii", changed(6, tft(TftOp.NO_OPERATION, (11, "udp"))), 42),
    ("b2 vi", changed(6, tft(TftOp.CREATE, (11, "udp"), filter_count=2)), 42),
    ("b2 vi", changed(6, tft(TftOp.DELETE_FILTERS, (11, "udp"), filter_ids=(1,), filter_count=1)), 42),
    ("b2 vi", changed(6, tft(7)), 42),
    ("b3 i", changed(6, tft(TftOp.ADD_FILTERS, (11, "id 2 remote port 9-1"))), 44),
    ("b3 ii", changed(6, tft(TftOp.REPLACE_FILTERS, (10, "downlink udp"))), 44),
    ("b4 i", changed(6, tft(TftOp.ADD_FILTERS, (11, "id 2 udp"), (12, "id 2 tcp"))), 45),
    ("b4 ii", changed(6, tft(TftOp.ADD_FILTERS, (200, "id 2 sctp"))), 45),
    ("b4 ii", changed(6, tft(TftOp.CREATE, (11, "udp"), (11, "tcp"))), 45),
    ("b4 iii", changed(6, tft(TftOp.ADD_FILTERS, (11, "id 2 raw 99:00"))), 45),
    ("", new(9, tft(TftOp.CREATE, (30, "sctp"))), 85),
]


@pytest.mark.parametrize(("case", "operation", "cause"), FAULTS, ids=[row[0] for row in FAULTS])
def test_a_faulty_bearer_is_deleted_and_the_rules_still_count(case, operation, cause):
    ue = active_ue(**MAPPED)
    handled = ue.receive(command(create(3, 20, 21, "tcp"), bearers=[operation]))
    assert (cases(handled), answers(handled)) == ([f"6.3.2.3 {case}".strip()], ["cc", f"c9 {cause}"])
    assert ue.sent[-1].eps_bearers == (deleted(operation.ebi),)
    assert 3 in ue.table.rules


def precedences(table):
    return {ebi: [item.precedence for item in bearer.tft or ()] for ebi, bearer in table.bearers.items()}


TOLERATED = [
    (["a1"], [new(6, tft(TftOp.CREATE, (11, "tcp")))], {6: [11]}),
    (["a2"], [deleted(9)], {}),
    (["b1 i"], [changed(7, tft(TftOp.CREATE, (22, "tcp")))], {7: [22]}),
    (["b1 iii"], [changed(5, tft(TftOp.DELETE_FILTERS, filter_ids=(1,)))], {5: []}),
    (["b1 ii"], [changed(5, tft(TftOp.DELETE)), changed(5, tft(TftOp.DELETE))], {5: []}),
    (["b1 ii"], [changed(5, tft(TftOp.DELETE)), changed(5, tft(TftOp.ADD_FILTERS, (9, "tcp")))], {5: [9]}),
    (["b2 iii"], [changed(6, tft(TftOp.REPLACE_FILTERS, (11, "id 2 tcp")))], {6: [10, 11]}),
    (["b2 iv"], [changed(6, tft(TftOp.DELETE_FILTERS, filter_ids=(9,)))], {}),
    (["b4 i"], [changed(6, tft(TftOp.ADD_FILTERS, (11, "id 1 tcp")))], {6: [11]}),
    (["b4 ii"], [changed(6, tft(TftOp.ADD_FILTERS, (20, "id 2 tcp")))], {6: [10, 20], 7: [21]}),
    ([], [changed(5, tft(TftOp.REPLACE_FILTERS, (200, "downlink udp")))], {}),
    ([], [changed(6, tft(TftOp.IGNORE), QOS)], {}),
]


@pytest.mark.parametrize(("notes", "operations", "difference"), TOLERATED)
def test_an_inconsistency_that_the_ue_resolves(notes, operations, difference):
    ue = active_ue(**MAPPED)
    before = precedences(ue.table)
    handled = ue.receive(command(bearers=operations))
    assert (cases(handled, "note"), answers(handled)) == ([f"6.3.2.3 {case}" for case in notes], ["cc"])
    assert precedences(ue.table) == before | difference


def test_an_ebi_of_another_session_is_refused():
    ue = active_ue(**MAPPED)
    handled = ue.establish(flows=[flow(9, 9, ebi=8), flow(20, 7)], bearers=[new(8), MAPPED["bearers"][1]])
    assert (cases(handled), answers(handled)) == (["6.4.1.3 EPS a2"], ["c9 85"])
    handled = ue.receive(command(bearers=[MAPPED["bearers"][2]], psi=2))
    assert (cases(handled), answers(handled)) == (["6.3.2.3 a1"], ["cc", "c9 85"])


def test_flows_follow_their_ebis():
    ue = active_ue(**MAPPED)
    moved = flow(21, op=FlowOp.MODIFY, e_bit=False, ebi=8)
    handled = ue.receive(command(flows=[moved], bearers=[deleted(6), new(8, tft(TftOp.CREATE, (30, "tcp")))]))
    assert (answers(handled), handled.findings) == (["cc"], [])
    assert {qfi: each.ebi for qfi, each in ue.table.flows.items()} == {9: 5, 20: None, 21: 8}


def test_without_a_default_bearer_all_are_deleted_locally():
    ue = active_ue(**MAPPED)
    assert answers(ue.receive(command(bearers=[deleted(5)]))) == ["cc"]
    assert ue.table.bearers == {}
    assert {each.ebi for each in ue.table.flows.values()} == {None}


def test_rule_and_bearer_faults_share_one_request():
    ue = active_ue(**MAPPED)
    handled = ue.receive(command(create(3, 10, 21, "tcp"), bearers=[changed(9, parameters=QOS)]))
    assert answers(handled) == ["cc", "c9 83"]
    assert (len(ue.sent[-1].qos_rules), ue.sent[-1].eps_bearers) == (1, (deleted(9),))


@pytest.mark.parametrize(
    ("supported", "expected", "ebi"), [(True, ["cc"], 5), (False, ["cc", "c9 85"], None)]
)
def test_an_ethernet_session_keeps_an_ebi_only_with_non_ip_in_s1_mode(supported, expected, ebi):
    ue = active_ue(settings={"non_ip_in_s1_mode": supported}, session_type=SessionType.ETHERNET)
    handled = ue.receive(command(flows=[flow(9, 9, FlowOp.MODIFY, ebi=5)], bearers=[new(5)]))
    assert (answers(handled), ue.table.flows[9].ebi) == (expected, ebi)


@pytest.mark.parametrize(
    ("case", "operation", "cause"),
    [
        ("a1", changed(6, parameters=QOS), 85),
        ("a3", new(6), 85),
        ("b1 i", new(6, tft(TftOp.ADD_FILTERS, (10, "udp"))), 41),
        ("b2 i", new(6, tft(TftOp.CREATE)), 42),
        ("b2 ii", new(6, tft(TftOp.CREATE, (10, "udp"), filter_count=3)), 42),
        ("b3 i", new(6, tft(TftOp.CREATE, (10, "icmp remote port 7"))), 44),
        ("b3 ii", new(6, tft(TftOp.CREATE, (10, "downlink udp"))), 44),
        ("b4 i", new(6, tft(TftOp.CREATE, (10, "id 1 udp"), (11, "id 1 tcp"))), 45),
        ("b4 ii", new(6, tft(TftOp.CREATE, (200, "udp"))), 45),
        ("b4 iii", new(6, tft(TftOp.CREATE, (10, "raw 99:00"))), 45),
    ],
)
def test_a_faulty_bearer_in_an_accept(case, operation, cause):
    ue = LoneUe()
    handled = ue.establish(flows=MAPPED["flows"][:2], bearers=[DEFAULT_BEARER, operation])
    assert (cases(handled), answers(handled)) == ([f"6.4.1.3 EPS {case}"], [f"c9 {cause}"])
    assert (ue.sent[-1].eps_bearers, list(ue.table.bearers)) == ((deleted(6),), [5])


def test_in_an_accept_a_bearer_needs_a_flow_but_a_flow_needs_no_bearer():
    ue = LoneUe()
    handled = ue.establish(flows=MAPPED["flows"][::2], bearers=MAPPED["bearers"][:2], rules=[DEFAULT])
    assert (cases(handled), answers(handled)) == (["6.4.1.3"], ["c9 85"])
    assert (ue.sent[-1].eps_bearers, ue.table.flows[21].ebi) == ((deleted(6),), 7)
