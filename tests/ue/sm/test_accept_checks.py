"""TS 24.501 6.4.1.3, case by case."""

import json

import pytest

from proto5g.identity import SessionType
from proto5g.qos.flows import FlowOp
from proto5g.qos.rules import RuleOp
from runtime5g.outcome import Status
from tests.support.ue_sm import DEDICATED, DEFAULT, FLOWS, LoneUe, answers, cases, create, delete, flow, rule

WEB = "tcp remote port 443"
BARE_DEFAULT = create(1, 255, 9, default=True)
UNSTRUCTURED = {"session_type": SessionType.UNSTRUCTURED, "flows": [flow(9, 9)]}


def with_default(*filters, qfi=9, **more):
    return {"rules": [create(1, 255, qfi, *filters, default=True, **more), DEDICATED]}


def with_third(operation, *flows):
    return {"rules": [DEFAULT, DEDICATED, operation], "flows": [*FLOWS, *flows]}


RELEASED = [
    ("a1", with_third(create(3, 20, 20, WEB, default=True)), 83),
    ("a2", {"rules": [DEDICATED]}, 83),
    ("a3", with_third(create(3, 10, 20, WEB)), 83),
    ("a4", {"rules": [rule(RuleOp.MODIFY, 1, 255, 9, default=True)]}, 83),
    ("a4", with_third(delete(1)), 83),
    ("a6", with_third(create(2, 20, 20, WEB)), 83),
    ("b1", with_default(), 84),
    ("b3", with_default("match-all", filter_count=2), 84),
    ("b3", with_default("match-all", qfi=0), 84),
    ("b3", {"flows": [flow(9, 0), flow(20, 7)]}, 84),
    ("b4", with_default("match-all", qfi=1), 84),
    ("b5", {"flows": [flow(9, 1), flow(20, 7)]}, 84),
    ("c1", with_default("remote port 9-1"), 44),
    ("d1", with_default("id 1 udp", "id 1 tcp"), 45),
    ("d2", with_default("raw 99:00"), 45),
    ("d2", with_default("downlink match-all"), 45),
]


@pytest.mark.parametrize(("case", "contents", "cause"), RELEASED, ids=[row[0] for row in RELEASED])
def test_a_fault_that_costs_the_session(case, contents, cause):
    ue = LoneUe()
    handled = ue.establish(**contents)
    assert (cases(handled), answers(handled)) == ([f"6.4.1.3 {case}"], [f"d1 {cause}"])
    assert (ue.outcomes[0].status, ue.outcomes[0].cause) == (Status.REJECTED, cause)


DELETED = [
    ("a4", with_third(rule(RuleOp.ADD_FILTERS, 3, 20, 20, WEB)), 83, [3], []),
    ("a7", UNSTRUCTURED | {"rules": [BARE_DEFAULT, create(3, 20, 9)]}, 83, [3], []),
    ("a8", {"flows": [*FLOWS, flow(21, 8, FlowOp.MODIFY)]}, 83, [], [21]),
    ("a10", UNSTRUCTURED | {"rules": [BARE_DEFAULT], "flows": [flow(9, 9), flow(21, 8)]}, 83, [], [21]),
    ("b1", with_third(create(3, 20, 20)), 84, [3], []),
    ("b3", with_third(create(3, None, None, WEB)), 84, [3], []),
    ("b3", with_third(create(3, 20, 0, WEB)), 84, [3], []),
    ("b4", with_third(create(3, 20, 2, WEB)), 84, [3], []),
    ("b5", with_third(create(3, 20, 21, WEB), flow(21, 1)), 84, [3], [21]),
    ("c1", with_third(create(3, 20, 20, "icmp remote port 7")), 44, [3], []),
    ("d1", with_third(create(3, 20, 20, "id 1 udp", "id 1 tcp")), 45, [3], []),
    ("d2", with_third(create(3, 20, 20, "raw 99:00")), 45, [3], []),
]


@pytest.mark.parametrize(
    ("case", "contents", "cause", "rules", "flows"), DELETED, ids=[r[0] for r in DELETED]
)
def test_a_fault_that_costs_only_the_item(case, contents, cause, rules, flows):
    ue = LoneUe()
    handled = ue.establish(**contents)
    assert (cases(handled), answers(handled)) == ([f"6.4.1.3 {case}"], [f"c9 {cause}"])
    assert list(ue.sent[-1].qos_rules or ()) == [delete(rule_id) for rule_id in rules]
    assert [each.flow.qfi for each in ue.sent[-1].qos_flows or ()] == flows
    assert ue.outcomes[0].completed
    assert 3 not in ue.table.rules
    assert 21 not in ue.table.flows


def test_filters_in_an_unstructured_default_rule_are_deleted():
    ue = LoneUe()
    handled = ue.establish(**UNSTRUCTURED, rules=[DEFAULT])
    assert (cases(handled), answers(handled)) == (["6.4.1.3 b2"], ["c9 84"])
    assert ue.sent[-1].qos_rules == (rule(RuleOp.DELETE_FILTERS, 1, 255, 9, filter_ids=(1,), default=True),)


def test_several_faulty_items_go_in_one_request():
    ue = LoneUe()
    handled = ue.establish(rules=[DEFAULT, create(3, 20, 20), create(4, 30, 20, "raw 99:00")])
    assert answers(handled) == ["c9 84"]
    assert ue.sent[-1].qos_rules == (delete(3), delete(4))


def test_an_accept_past_the_limits_is_released_with_26():
    assert answers(LoneUe(limits={"rules": 1}).establish()) == ["d1 26"]


def test_a_rule_length_in_one_octet_gives_an_offset_and_no_invented_rule():
    ue = LoneUe()
    ue.ask()
    handled = ue.receive("2e0101c2 11 0008 01 06 31310101ff09 06060064060064")
    assert (cases(handled), answers(handled)) == (["6.4.1.3 b3"], ["d1 84"])
    assert [each.offset for each in handled.findings if each.severity == "error"] == [8]
    assert ue.table.rules == {}


@pytest.mark.parametrize("contents", [row[1] for row in RELEASED + DELETED])
def test_a_tolerant_ue_reports_the_same_and_sends_nothing(contents):
    ue = LoneUe(tolerant=True)
    handled = ue.establish(**contents)
    assert cases(handled) == cases(LoneUe().establish(**contents))
    assert (answers(handled), ue.outcomes[0].completed, ue.sm.is_at_rest) == ([], True, True)


def test_a_tolerant_ue_keeps_an_undescribed_gbr_qfi_in_force():
    ue = LoneUe(tolerant=True)
    ue.establish(**with_third(create(3, 20, 2, WEB)))
    assert ue.table.rules[3].qfi == 2


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        (with_third(create(3, 20, 20, "downlink tcp", "uplink match-all")), "only the default rule may have"),
        (
            {"rules": [create(1, 0, 9, "match-all", default=True), DEDICATED]},
            "rule 2 (precedence 10) is hidden",
        ),
        (
            with_third(create(3, 20, 20, "remote 2001:db8::1")) | {"session_type": SessionType.IPV4},
            "for IPv6",
        ),
        ({"address": None}, "no IPv4 address"),
    ],
)
def test_warnings_change_no_answer(contents, words):
    handled = LoneUe().establish(**contents)
    assert (answers(handled), cases(handled)) == ([], [])
    assert words in handled.findings[0].text


def test_no_flow_descriptions_is_legal():
    assert LoneUe().establish(rules=[DEFAULT], flows=[]).findings == []


def test_accepts_of_other_implementations_are_faulted_only_where_they_are_faulty(shared):
    faults = {"one-octet-rule-length", "default-rule-without-filters"}
    vectors = map(json.loads, (shared / "vectors/sm-messages.jsonl").read_text().splitlines())
    accepts = [vector for vector in vectors if vector["type"] == 0xC2]
    assert len(accepts) > 15
    for vector in accepts:
        ue = LoneUe()
        ue.ask()
        handled = ue.receive("2e0101" + vector["hex"][6:])
        assert bool(cases(handled)) == bool(faults.intersection(vector["oddities"])), vector["id"]
