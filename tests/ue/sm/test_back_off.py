"""T3396, T3584, T3585 and the back-off for other causes."""

import math

import pytest

from proto5g.identity import SessionType
from proto5g.nas.sm import messages as sm
from proto5g.nas.sm.codec import encode
from runtime5g.outcome import Status
from tests.support.ue_sm import LoneUe, active_ue, command, delete

HERE = {"dnn": "ims", "slice": 1}
OTHERS = [{"dnn": "IMS", "slice": 1}, {"dnn": "ims", "slice": 2}, {"dnn": "internet", "slice": 1}, {}]


def may_ask(ue, asked):
    if psi := ue.ask(**asked):
        ue.sm.abort(psi)
    return psi is not None


def reject(ue, cause, back_off=None, asked=HERE, **more):
    ue.receive(sm.EstablishmentReject(ue.ask(**asked), ue.pti, cause, back_off, **more))
    return ue


@pytest.mark.parametrize(
    ("cause", "allowed"),
    [
        (26, [False, False, True, True]),
        (67, [False, True, True, True]),
        (69, [False, True, False, True]),
        (27, [False, False, True, True]),
        (31, [False, True, True, True]),
        (28, [True, True, True, True]),
    ],
)
def test_each_cause_blocks_its_own_combinations_until_the_timer_ends(cause, allowed):
    ue = reject(LoneUe(), cause, 120)
    ue.wait(119.9)
    assert [may_ask(ue, asked) for asked in OTHERS] == allowed
    ue.wait(0.1)
    assert (may_ask(ue, HERE), len(ue.context.timers)) == (True, 0)


@pytest.mark.parametrize("cause", [26, 67, 69])
@pytest.mark.parametrize("value", [None, 0])
def test_no_value_or_zero_blocks_nothing(cause, value):
    assert may_ask(reject(LoneUe(), cause, value), HERE)


@pytest.mark.parametrize("cause", [8, 27, 32, 33, 70])
def test_some_causes_wait_12_minutes_by_default(cause):
    ue = reject(LoneUe(), cause)
    ue.wait(719)
    assert not may_ask(ue, HERE)
    ue.wait(1)
    assert may_ask(ue, HERE)


@pytest.mark.parametrize(("value", "after_switch_off"), [(math.inf, True), (36000, False)])
def test_a_switch_off_ends_only_a_deactivated_t3396(value, after_switch_off):
    ue = reject(LoneUe(), 26, value)
    ue.wait(30000)
    assert not may_ask(ue, HERE)
    ue.sm.switch_off()
    assert may_ask(ue, HERE) == after_switch_off


@pytest.mark.parametrize("cause", [26, 67, 69])
@pytest.mark.parametrize("value", [600, math.inf])
@pytest.mark.parametrize("message", [command(), sm.ReleaseCommand(1, 0, 36)])
def test_a_command_stops_the_timers_of_its_session(cause, value, message):
    ue = reject(active_ue(HERE), cause, value)
    ue.sm.modify(1, [delete(2)], done=ue.done)
    assert ue.outcomes[-1].status is Status.REFUSED
    ue.receive(message)
    assert (may_ask(ue, HERE), len(ue.context.timers)) == (True, 0)


def test_a_command_for_another_dnn_leaves_t3396_running():
    ue = reject(active_ue({"dnn": "internet"}), 26, 600)
    ue.receive(command())
    assert not may_ask(ue, HERE)


@pytest.mark.parametrize(
    ("cause", "allowed"), [(26, False), (67, False), (69, False), (29, False), (36, True)]
)
def test_a_release_command_can_start_a_back_off(cause, allowed):
    ue = active_ue(HERE)
    ue.receive(sm.ReleaseCommand(1, 0, cause, 600))
    assert may_ask(ue, HERE) == allowed


@pytest.mark.parametrize(("mm_cause", "timer"), [(22, "T3396"), (67, "T3584"), (69, "T3585")])
def test_congestion_in_the_amf_starts_the_same_timers(mm_cause, timer):
    ue = LoneUe()
    ue.ask(**HERE)
    ue.sm.sm_not_forwarded(encode(ue.sent[-1]), mm_cause, 60)
    assert not may_ask(ue, HERE)
    assert ue.outcomes[-1].reason == f"{timer} is running"


def test_t3585_can_be_kept_to_one_access():
    ue = reject(LoneUe(), 69, 600, congestion_reattempt=2)
    assert (may_ask(ue, HERE), may_ask(ue, HERE | {"access": "wlan"})) == (False, True)


@pytest.mark.parametrize(
    ("cause", "modifies", "establishes"), [(31, False, True), (83, True, True), (26, False, False)]
)
def test_a_modification_reject_holds_back_what_its_cause_says(cause, modifies, establishes):
    ue = active_ue(HERE)
    ue.sm.modify(1, [delete(2)])
    ue.receive(sm.ModificationReject(1, ue.pti, cause, 600))
    ue.sm.modify(1, [delete(2)])
    assert (not ue.sm.is_at_rest, may_ask(ue, HERE)) == (modifies, establishes)


def test_under_a_back_off_a_revocation_becomes_a_release():
    ue = reject(active_ue(HERE), 26, 600)
    ue.sm.revoke_reflective_qos(1)
    assert isinstance(ue.sent[-1], sm.ReleaseRequest)


def test_after_ipv4_only_the_ue_asks_for_nothing_else():
    ue = active_ue(HERE, session_type=SessionType.IPV4, cause=50)
    assert not may_ask(ue, HERE | {"type": "ipv6"})
    assert may_ask(ue, HERE)
    assert ue.sent[-1].session_type is SessionType.IPV4
