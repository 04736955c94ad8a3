"""The UE's 5GSM state machine: timers, PTIs, collisions and clause 7."""

import math
from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from proto5g.identity import Access, SessionType, Snssai
from proto5g.nas.pco import Container, ContainerId
from proto5g.nas.sm import messages as sm
from proto5g.nas.sm.codec import encode
from proto5g.nas.sm.values import Capability
from proto5g.qos.flows import Ambr
from proto5g.sbi import RequestType, Routing
from runtime5g.outcome import Status
from tests.support.ue_sm import LoneUe, accept, active_ue, answers, cases, command, create, delete
from ue.sm.session import SmState

NEW_RULE = create(3, 20, 20, "tcp")
START = {
    "establish": lambda ue: ue.ask(),
    "modify": lambda ue: ue.sm.modify(1, [delete(2)], done=ue.done),
    "release": lambda ue: ue.sm.release(1, done=ue.done),
}


def pending(procedure):
    ue = LoneUe() if procedure == "establish" else active_ue()
    START[procedure](ue)
    return ue


def results(ue):
    return [outcome.status for outcome in ue.outcomes]


def test_an_establishment_says_what_was_asked_and_takes_what_was_given():
    ue = LoneUe()
    pco = (
        Container(ContainerId.DNS_IPV4, bytes([192, 0, 2, 53])),
        Container(ContainerId.IPV4_LINK_MTU, b"\x05\x78"),
    )
    ue.establish(
        {"dnn": "ims", "slice": "1-000002", "ssc_mode": 3, "always_on": True}, pco=pco, always_on=True
    )
    (request,) = ue.sent
    assert (request.ssc_mode, request.always_on_requested, request.max_filters) == (3, True, 1024)
    assert request.capability == Capability.REFLECTIVE_QOS
    assert ue.routings == [Routing(RequestType.INITIAL, "ims", Snssai(1, 2))]
    view = ue.in_force[1]
    assert (view.dns, view.mtu, view.always_on, str(view.ipv4)) == (("192.0.2.53",), 1400, True, "10.45.0.2")
    assert (results(ue), ue.sm.ptis, len(ue.context.timers)) == ([Status.COMPLETED], frozenset(), 0)


@pytest.mark.parametrize(
    ("procedure", "state", "status_updates"),
    [("establish", SmState.INACTIVE, 0), ("modify", SmState.ACTIVE, 0), ("release", SmState.INACTIVE, 1)],
)
def test_a_request_is_resent_four_times_and_given_up_at_80_s(procedure, state, status_updates):
    ue = pending(procedure)
    ue.wait(79.9)
    assert (ue.times[-5:], len(set(ue.sent[-5:])), ue.outcomes) == ([0, 16, 32, 48, 64], 1, [])
    ue.wait(0.1)
    assert (results(ue), ue.sm.state(1), ue.status_updates) == ([Status.TIMED_OUT], state, status_updates)
    assert (ue.sm.ptis, len(ue.context.timers)) == (frozenset(), 0)


@pytest.mark.parametrize(("operation", "answer"), [(NEW_RULE, "cc"), (create(3, 20, 20), "cd 84")])
def test_a_retransmitted_command_gets_the_same_answer_while_its_pti_is_held(operation, answer):
    ue = pending("modify")
    message = command(operation, pti=ue.pti)
    assert answers(ue.receive(message)) == [answer]
    assert results(ue) == [Status.COMPLETED if answer == "cc" else Status.REJECTED]
    ue.receive(command(delete(3)))
    ue.wait(79)
    assert answers(ue.receive(message)) == [answer]
    assert 3 not in ue.table.rules
    ue.wait(1)
    assert (answers(ue.receive(message)), ue.sm.ptis) == (["d6 47"], frozenset())


def test_a_retransmitted_release_command_spares_the_next_session():
    ue = pending("release")
    message = sm.ReleaseCommand(1, ue.pti, 36)
    assert (answers(ue.receive(message)), ue.in_force) == (["d4"], {})
    ue.establish()
    assert (answers(ue.receive(message)), ue.sm.state(1)) == (["d4"], SmState.ACTIVE)


def test_ptis_go_round_and_pass_over_one_in_use():
    ue = active_ue()
    ue.ask()
    busy = ue.pti
    for _ in range(600):
        ue.sm.modify(1, [delete(7)])
        assert ue.pti not in (0, 255, busy)
        assert answers(ue.receive(command(pti=ue.pti))) == ["cc"]
        assert ue.sm.state(1) is SmState.ACTIVE


@pytest.mark.parametrize(
    ("procedure", "message", "expected", "outcomes", "state"),
    [
        ("modify", command(NEW_RULE), ["cc"], [Status.ABORTED], SmState.ACTIVE),
        ("modify", sm.ReleaseCommand(1, 0, 36), ["d4"], [Status.ABORTED], SmState.INACTIVE),
        ("release", command(NEW_RULE), [], [], SmState.INACTIVE_PENDING),
        ("release", sm.ReleaseCommand(1, 0, 36), ["d4"], [Status.COMPLETED], SmState.INACTIVE),
        (
            "release",
            sm.AuthenticationCommand(1, 0, b"\x01\x01\x00\x05\x01"),
            [],
            [],
            SmState.INACTIVE_PENDING,
        ),
        ("establish", sm.ReleaseCommand(1, 0, 36), [], [], SmState.ACTIVE_PENDING),
        ("establish", command(NEW_RULE), ["d6 98"], [], SmState.ACTIVE_PENDING),
        ("establish", sm.EstablishmentReject(1, 1, 31), [], [Status.REJECTED], SmState.INACTIVE),
        ("modify", sm.ModificationReject(1, 2, 31), [], [Status.REJECTED], SmState.ACTIVE),
        ("modify", sm.ModificationReject(1, 2, 43), [], [Status.REJECTED], SmState.INACTIVE),
        ("release", sm.ReleaseReject(1, 2, 35), [], [Status.REJECTED], SmState.INACTIVE),
        ("modify", sm.SmStatus(1, 2, 47), [], [Status.ABORTED], SmState.ACTIVE),
        ("modify", sm.SmStatus(1, 9, 47), [], [], SmState.MODIFICATION_PENDING),
        ("establish", sm.SmStatus(1, 1, 81), [], [Status.ABORTED], SmState.INACTIVE),
        ("release", sm.SmStatus(1, 0, 97), [], [Status.ABORTED], SmState.ACTIVE),
        ("modify", sm.SmStatus(1, 2, 111), [], [], SmState.MODIFICATION_PENDING),
        ("modify", sm.ReleaseReject(1, 2, 35), ["d6 98"], [], SmState.MODIFICATION_PENDING),
        ("modify", accept(pti=2), ["d6 98"], [], SmState.MODIFICATION_PENDING),
        ("modify", "2e0102ca", ["d6 96"], [], SmState.MODIFICATION_PENDING),
        ("establish", accept(pti=0), [], [], SmState.ACTIVE_PENDING),
        ("establish", accept(pti=9), ["d6 47"], [], SmState.ACTIVE_PENDING),
        ("establish", "2e0101c211", ["d1 96"], [Status.REJECTED], SmState.INACTIVE_PENDING),
        ("establish", accept(rules=[]), ["d1 96"], [Status.REJECTED], SmState.INACTIVE_PENDING),
    ],
)
def test_what_arrives_during_a_request(procedure, message, expected, outcomes, state):
    ue = pending(procedure)
    assert (answers(ue.receive(message)), results(ue), ue.sm.state(1)) == (expected, outcomes, state)
    assert len(ue.context.timers) == (state not in (SmState.ACTIVE, SmState.INACTIVE))


@pytest.mark.parametrize(
    ("message", "clause", "expected"),
    [
        ("2e0100", "7.2.1", []),
        (command(pti=255), "7.3.1 f", []),
        (command(pti=7), "7.3.1 a", ["d6 47"]),
        (command(psi=2, pti=7), "7.3.1 a", ["d6 47"]),
        (sm.ModificationReject(1, 7, 31), "7.3.1 a", ["d6 47"]),
        (sm.ReleaseCommand(1, 7, 36), "7.3.1 b", ["d6 47"]),
        (accept(), "7.3.1 c", ["d6 47"]),
        (sm.AuthenticationResult(1, 7), "7.3.1 d", ["d6 81"]),
        (sm.ReleaseReject(1, 0, 35), "7.3.1 e", []),
        (command(psi=0), "7.3.2 a", []),
        (command(psi=16, pti=7), "7.3.2 a", []),
        (command(psi=2), "6.3.2.6 a", ["d6 43"]),
        (sm.ReleaseCommand(2, 0, 36), "6.3.3.6 a", ["d6 43"]),
        ("2e0200fe", "7.3.2 b", ["d6 43"]),
        ("2e0100fe", "7.4", ["d6 97"]),
        (sm.ModificationComplete(1, 0), "7.4", ["d6 97"]),
        ("2e0100cb0501ff", "7.5.1", ["d6 96"]),
        (sm.AuthenticationCommand(1, 0, b"\x03\x01\x00\x04"), "7.8", ["d6 95"]),
    ],
)
def test_clause_7_leaves_the_session_as_it_was(message, clause, expected):
    ue = active_ue()
    before = ue.in_force[1]
    handled = ue.receive(message)
    assert (cases(handled), answers(handled), ue.in_force) == ([clause], expected, {1: before})
    assert all(answer[1:3] == handled.octets[1:3] for answer in handled.answers)


def test_a_release_command_without_its_cause_still_releases():
    ue = active_ue()
    assert (answers(ue.receive("2e0100d3")), ue.in_force) == (["d4 96"], {})


@pytest.mark.parametrize(
    ("ies", "clause", "ambr"),
    [
        ("4f020102 2a06060001060001", "7.6.1", 10**6),
        ("81 2a06060001060001", "7.6.2", 10**8),
        ("2a06060001060001 2a06060002060002", "7.6.3", 10**6),
        ("2a020600", "7.7.1", 10**8),
        ("750000", "7.7.1", 10**8),
    ],
)
def test_an_ie_that_is_passed_over_is_reported(ies, clause, ambr):
    ue = active_ue()
    handled = ue.receive("2e0100cb" + ies)
    assert ([each.clause for each in handled.findings], answers(handled)) == ([f"TS 24.501 {clause}"], ["cc"])
    assert ue.table.ambr == Ambr(ambr, ambr)


def test_the_older_answer_for_an_inactive_session_is_an_option():
    ue = LoneUe(inactive_session_answer="command reject")
    assert answers(ue.receive(command())) == ["cd 43"]
    assert answers(ue.receive(sm.ReleaseCommand(1, 0, 36))) == ["d6 43"]


def test_a_tolerant_ue_takes_an_accept_with_pti_0():
    ue = LoneUe(tolerant=True)
    ue.ask()
    assert (cases(ue.receive(accept(pti=0))), ue.sm.state(1)) == (["7.3.1 e"], SmState.ACTIVE)


@pytest.mark.parametrize(
    ("request_", "response"), [("0107000501", "0207000501"), ("0107000504", "020700060300")]
)
def test_eap_is_answered_with_no_identity_and_no_method(request_, response):
    ue = active_ue()
    ue.receive(sm.AuthenticationCommand(1, 0, bytes.fromhex(request_)))
    assert ue.sent[-1] == sm.AuthenticationComplete(1, 0, bytes.fromhex(response))


def test_ssc_mode_3_asks_once_for_a_session_that_names_the_old_one():
    ue = active_ue({"dnn": "internet", "slice": 1}, ssc_mode=3, session_type=SessionType.IPV4)
    message = command(cause=39, pco=(Container(ContainerId.ADDRESS_LIFETIME, b"\x00\x5a"),))
    assert answers(ue.receive(message)) == ["cc", "c1"]
    request = ue.sent[-1]
    assert (request.psi, request.ssc_mode, request.session_type) == (2, 3, SessionType.IPV4)
    assert ue.routings[-1] == Routing(RequestType.INITIAL, "internet", Snssai(1), old_psi=1)
    assert (ue.sm.state(1), ue.sm.sessions[1].address_lifetime) == (SmState.ACTIVE, 90)
    assert answers(ue.receive(message)) == ["cc"]


def test_cause_39_needs_ssc_mode_3_and_room():
    assert answers(active_ue().receive(command(cause=39))) == ["cc"]
    ue = active_ue(settings={"limits": {"pdu_sessions": 1}}, ssc_mode=3)
    assert answers(ue.receive(command(NEW_RULE, cause=39))) == ["cd 26"]
    assert 3 not in ue.table.rules


def test_a_release_with_39_is_followed_by_the_same_request_whatever_the_back_off():
    ue = active_ue(ssc_mode=2, dnn="internet", snssai=Snssai(1))
    assert answers(ue.receive(sm.ReleaseCommand(1, 0, 39, back_off=600))) == ["d4", "c1"]
    assert (ue.sent[-1].ssc_mode, ue.routings[-1]) == (2, Routing(RequestType.INITIAL, "internet"))


def test_always_on_holds_until_the_network_says_otherwise():
    ue = active_ue()
    seen = []
    for indication in (None, True, None, False, None):
        ue.receive(command(always_on=indication))
        seen.append(ue.in_force[1].always_on)
    assert seen == [False, True, True, False, False]


def test_the_rq_timer_sets_t3583():
    ue = active_ue()
    seen = [ue.in_force[1].rq_timer]
    for value in (10, None, 3600, 0, None, 4, math.inf):
        ue.receive(command(rq_timer=value))
        seen.append(ue.in_force[1].rq_timer)
    assert seen == [60, 10, 10, 1800, None, None, 4, None]


def test_reflective_qos_stays_revoked():
    ue = active_ue()
    ue.sm.revoke_reflective_qos(1, ue.done)
    assert ue.sent[-1].capability == Capability(0)
    ue.receive(command(pti=ue.pti))
    ue.receive(command(rq_timer=10))
    assert (results(ue), ue.in_force[1].rq_timer) == ([Status.COMPLETED], None)


def test_a_pdn_connection_from_s1_mode_is_announced():
    ue = LoneUe()
    ue.sm.adopt(replace(active_ue().in_force[1], psi=5, always_on=True))
    assert (ue.sent, ue.sm.state(5)) == ([], SmState.ACTIVE)
    ue.sm.announce(5, always_on=True, done=ue.done)
    (request,) = ue.sent
    assert (request.psi, request.capability, request.integrity_rate) == (5, 1, b"\xff\xff")
    assert (request.always_on_requested, request.max_filters) == (True, 1024)
    ue.receive(command(psi=5, pti=ue.pti))
    assert (results(ue), ue.in_force[5].always_on) == ([Status.COMPLETED], False)


@pytest.mark.parametrize(
    ("procedure", "state", "status_updates"),
    [("establish", SmState.INACTIVE, 0), ("modify", SmState.ACTIVE, 0), ("release", SmState.INACTIVE, 1)],
)
def test_a_request_that_the_amf_sends_back_is_aborted(procedure, state, status_updates):
    ue = pending(procedure)
    ue.sm.sm_not_forwarded(encode(replace(ue.sent[-1], pti=99)), 90, None)
    assert ue.outcomes == []
    ue.sm.sm_not_forwarded(encode(ue.sent[-1]), 90, None)
    assert (results(ue), ue.sm.state(1), ue.status_updates) == ([Status.ABORTED], state, status_updates)
    assert len(ue.context.timers) == 0


def test_one_procedure_at_a_time_but_a_release_goes_first():
    ue = pending("modify")
    START["modify"](ue)
    START["release"](ue)
    START["release"](ue)
    ue.sm.release_all(Access.NR)
    assert results(ue) == [Status.REFUSED, Status.ABORTED, Status.REFUSED, Status.ABORTED]
    assert (ue.in_force, len(ue.context.timers)) == ({}, 0)


def test_the_hook_and_the_counters_hear_of_each_message():
    ue, heard = active_ue(), []
    ue.sm.on_downlink = heard.append
    ue.sm.sm_received(Access.NR, encode(command(create(3, 20, 20))))
    assert ([answers(each) for each in heard], ue.context.counters["findings_error"]) == ([["cd 84"]], 1)


SEEDS = [
    encode(accept()).hex(),
    encode(command(NEW_RULE, delete(2), cause=39)).hex(),
    "2e0100cb7a0007020004a1010a147500195000045101010960000f52010107030921310a05301150138c790006092041070150",
    "2e0100d31a370122",
]


@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.integers(2, 70), st.integers(0, 255)), max_size=3),
    st.data(),
)
def test_a_mutated_message_breaks_nothing(seed, mutations, data):
    octets = bytearray.fromhex(seed)
    for position, value in mutations:
        with suppress(IndexError):
            octets[position] = value
    ue = data.draw(st.sampled_from([active_ue, lambda: pending("establish"), lambda: pending("modify")]))()
    before = dict(ue.in_force)
    handled = ue.receive(octets.hex())
    if any(answer[:2] in ("cd", "d6") for answer in answers(handled)):
        assert ue.in_force == before
    ue.wait(100)
    assert (ue.sm.is_at_rest, ue.sm.ptis) == (True, frozenset())
