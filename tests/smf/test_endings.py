"""Each way in which a procedure of the SMF can end: what is told, counted and traced, and what is left."""

import pytest

from proto5g import n2
from proto5g.identity import Access
from proto5g.nas.sm import messages as sm
from proto5g.nas.sm.causes import format_cause
from proto5g.nas.sm.codec import encode
from proto5g.qos.flows import Ambr
from proto5g.qos.table import QosTable
from proto5g.sbi import RequestType
from runtime5g.outcome import COMPLETED, Outcome, Status
from runtime5g.trace import Layer, Message, Node, TableChange
from tests.support.offline import Recording
from tests.support.smf import KEY, TUNNEL, VOICE, WEB, SmfRig, established

COMPLETE, REJECT = sm.ModificationComplete(1, 0), sm.ModificationCommandReject(1, 0, 26)
NO_ROOM = n2.NgapCause("radioNetwork", "radio-resources-not-available")
N2_RELEASE = n2.ReleaseCommand(n2.NgapCause("nas", "normal-release"))


def recorded(rig):
    rig.take()
    rig.context.counters.clear()
    rig.recording, rig.counters = Recording(rig.context), rig.context.counters
    return rig


@pytest.fixture
def modifying():
    rig = established()
    rig.smf.add_flow(KEY, "voice", VOICE, rig.done)
    return recorded(rig)


@pytest.fixture
def releasing():
    rig = established()
    rig.smf.release(KEY, done=rig.done)
    return recorded(rig)


def is_gone(rig):
    return (rig.smf.sessions(), rig.at_upf, rig.at_amf, len(rig.context.timers)) == ([], {}, {}, 0)


def aborted(reason):
    return Outcome(Status.ABORTED, reason)


def by_status(cause):
    return Outcome(Status.REJECTED, f"the UE answered with 5GSM STATUS ({format_cause(cause)})", cause)


def test_a_whole_life_is_traced_and_counted():
    rig = recorded(SmfRig(timers={"t3591": 5, "t3592": 7}))
    accept, first = rig.establish(), rig.view.table
    command, second = rig.add("voice", VOICE), rig.view.table
    rig.smf.release(KEY)
    rig.advance_to(8)
    assert [(each.time, each.n1, each.n2) for each in rig.take()] == [
        (time, sm.ReleaseCommand(1, 0, 36), N2_RELEASE) for time in (0, 7)
    ]
    rig.from_ue(sm.ReleaseComplete(1, 0))
    messages = rig.recording.of(Message)
    assert [(each.source, each.target) for each in messages[:2]] == [
        (Node.AMF, Node.SMF),
        (Node.SMF, Node.AMF),
    ]
    assert [each.octets for each in messages[1:4]] == [accept.octets, command.octets, encode(COMPLETE)]
    assert {(each.ue, each.layer) for each in messages} == {(KEY.supi, Layer.NAS)}
    assert [each.table for each in rig.recording.of(TableChange)] == [first, second, QosTable()]
    assert [timer[2:] for timer in rig.recording.timers] == [
        *(("T3591", action) for action in ("started", "stopped")),
        *(("T3592", action) for action in ("started", "expired", "started", "stopped")),
    ]
    counted = ("sessions_established", "modifications_started", "modifications_completed", "resends_t3592")
    assert rig.counters == dict.fromkeys((*counted, "sessions_released"), 1)
    assert is_gone(rig)


@pytest.mark.parametrize(
    ("event", "outcome", "counter", "unconfirmed"),
    [
        (
            lambda rig: rig.from_ue(REJECT),
            Outcome(Status.REJECTED, f"the UE rejected the command ({format_cause(26)})", 26),
            "rejected",
            False,
        ),
        *[
            (lambda rig, status=status: rig.from_ue(status), by_status(status.cause), "rejected", False)
            for status in (
                sm.SmStatus(1, 0, 47),
                sm.SmStatus(1, 0, 81),
                sm.SmStatus(1, 9, 96),
                sm.SmStatus(1, 9, 97),
            )
        ],
        (
            lambda rig: rig.advance_to(80),
            Outcome(Status.TIMED_OUT, "T3591 expired five times"),
            "timed_out",
            True,
        ),
        (
            lambda rig: rig.from_access(n2.ModifyFailure(NO_ROOM)),
            aborted(f"the access network refused the change ({NO_ROOM})"),
            "aborted",
            True,
        ),
        (lambda rig: rig.smf.transfer_failed(KEY), aborted("the UE could not be reached"), "aborted", True),
    ],
)
def test_a_failed_modification_is_rolled_back_everywhere(modifying, event, outcome, counter, unconfirmed):
    """TS 24.501 6.3.2.4, 6.3.2.5, 6.5.3."""
    event(modifying)
    assert (modifying.outcomes, modifying.counters[f"modifications_{counter}"]) == ([outcome], 1)
    assert (modifying.view.state, modifying.view.unconfirmed) == ("active", unconfirmed)
    assert (modifying.take()[-1].n2, modifying.view.user_plane_active) == (
        n2.ModifyRequest(released=(2,)),
        True,
    )
    assert (modifying.at_upf[KEY].pending_table, len(modifying.context.timers)) == (None, 0)


@pytest.mark.parametrize(
    ("event", "outcome"),
    [
        (lambda rig: rig.smf.release(KEY), aborted("the PDU session is being released")),
        (
            lambda rig: rig.from_ue(sm.ReleaseRequest(1, 2)),
            aborted("the UE asked to release the PDU session"),
        ),
        (lambda rig: rig.smf.release_sm_context(KEY), aborted("the UE no longer has the PDU session")),
        (lambda rig: rig.ask(pti=2), aborted("the UE established the PDU session anew")),
        (lambda rig: rig.from_ue(sm.SmStatus(1, 9, 43)), by_status(43)),
    ],
)
def test_the_end_of_the_session_ends_the_queue_too(modifying, event, outcome):
    modifying.smf.add_flow(KEY, "web", WEB, modifying.done)
    event(modifying)
    assert (modifying.outcomes, modifying.counters["modifications_aborted"]) == ([outcome] * 2, 1)
    assert modifying.recording.timers[0] == (0, 1, "T3591", "stopped")
    assert not any(isinstance(each.n1, sm.ModificationCommand) for each in modifying.take())


@pytest.mark.parametrize(
    ("event", "outcome"),
    [
        (lambda rig: rig.from_ue(sm.SmStatus(1, 0, 43)), COMPLETED),
        (lambda rig: rig.smf.release_sm_context(KEY), COMPLETED),
        (lambda rig: rig.smf.transfer_failed(KEY), aborted("the UE could not be reached")),
        (
            lambda rig: rig.advance_to(80),
            Outcome(Status.TIMED_OUT, "T3592 expired five times; released locally"),
        ),
    ],
)
def test_a_release_that_gets_no_complete_leaves_nothing(releasing, event, outcome):
    event(releasing)
    assert (releasing.outcomes, is_gone(releasing)) == ([outcome], True)


@pytest.mark.parametrize(("pti", "cause"), [(0, 47), (0, 81), (9, 97)])
def test_a_status_that_aborts_a_release_keeps_the_session_with_its_user_plane_inactive(releasing, pti, cause):
    releasing.from_ue(sm.SmStatus(1, pti, cause))
    assert (releasing.outcomes, len(releasing.context.timers)) == ([by_status(cause)], 0)
    assert (releasing.view.state, releasing.view.user_plane_active) == ("active", False)
    assert releasing.recording.findings == [f"note 6.5.3: the UE sent 5GSM STATUS {format_cause(cause)}"]


@pytest.mark.parametrize(
    ("fixture", "state"), [("modifying", "modification pending"), ("releasing", "inactive pending")]
)
@pytest.mark.parametrize(
    "message",
    [
        sm.SmStatus(1, 9, 47),
        sm.SmStatus(1, 9, 81),
        sm.SmStatus(1, 0, 111),
        sm.ModificationComplete(1, 9),
        sm.ReleaseComplete(1, 9),
    ],
)
def test_what_is_about_something_else_ends_nothing(request, fixture, state, message):
    rig = request.getfixturevalue(fixture)
    rig.from_ue(message)
    assert (rig.outcomes, rig.view.state) == ([], state)
    assert [each.n1 for each in rig.take()] == (
        [] if isinstance(message, sm.SmStatus) else [sm.SmStatus(1, 9, 47)]
    )


def test_five_expiries_are_a_finding(modifying, releasing):
    for rig in (modifying, releasing):
        rig.advance_to(80)
    assert modifying.recording.findings + releasing.recording.findings == [
        "warning 6.3.2.5 a: the UE answered none of five copies of a modification command; "
        "the SMF keeps the old rules",
        "warning 6.3.3.5 a: the UE answered none of five copies of a release command; "
        "the SMF releases locally",
    ]


@pytest.mark.parametrize(("first", "unconfirmed"), [(COMPLETE, False), (REJECT, True)])
@pytest.mark.parametrize("copies", [2, 3])
def test_each_other_copy_of_an_answered_command_may_draw_one_late_answer(
    modifying, first, unconfirmed, copies
):
    """A reject of one copy does not say that the UE obeyed no other."""
    rig = modifying
    rig.advance_to(16 * (copies - 1))
    rig.from_ue(first)
    rig.take()
    rig.smf.set_ambr(KEY, Ambr(1000, 1000))
    rig.from_ue(sm.ModificationComplete(1, 9))
    assert (rig.one().n1, rig.view.unconfirmed) == (sm.SmStatus(1, 9, 47), unconfirmed)
    for _ in range(copies - 1):
        assert (rig.take(), len(rig.context.timers)) == ([], 1)
        rig.from_ue(first)
    assert (rig.one().n1.ambr, rig.counters["late_answers"]) == (Ambr(1000, 1000), copies - 1)
    assert len(rig.context.timers) == 1


def test_the_only_copy_of_an_aborted_command_may_still_be_obeyed_and_answered(modifying):
    modifying.smf.transfer_failed(KEY)
    modifying.take()
    modifying.smf.reconcile(KEY)
    assert modifying.take() == []
    modifying.from_ue(COMPLETE)
    assert [(each.op, each.id) for each in modifying.complete().n1.qos_rules] == [(2, 2)]
    modifying.from_ue(COMPLETE)
    assert modifying.one().n1 == sm.SmStatus(1, 0, 47)


@pytest.mark.parametrize(("at", "answers"), [(32, []), (32.1, [sm.SmStatus(1, 0, 47)])])
def test_an_answer_is_late_for_16_s_from_the_last_copy_and_then_a_mismatch(modifying, at, answers):
    modifying.advance_to(20)
    modifying.from_ue(COMPLETE)
    modifying.advance_to(at)
    modifying.take()
    modifying.from_ue(COMPLETE)
    assert [each.n1 for each in modifying.take()] == answers


def test_a_release_stops_the_wait_for_late_answers(modifying):
    modifying.smf.transfer_failed(KEY)
    modifying.smf.reconcile(KEY)
    modifying.smf.release_sm_context(KEY)
    assert is_gone(modifying)


def test_full_queues_say_so():
    rig = recorded(established(max_queued=1))
    for rate in (1000, 2000, 3000):
        rig.smf.set_ambr(KEY, Ambr(rate, rate), rig.done)
    for _ in range(3):
        rig.smf.release(KEY, done=rig.done)
    rig.smf.reconcile(KEY, rig.done)
    reasons = [outcome.reason for outcome in rig.outcomes if outcome.status is Status.REFUSED]
    assert reasons == [
        "1 modifications are waiting on this PDU session already",
        "too many wait for the release of this PDU session already",
        "the PDU session is being released",
    ]
    assert [(drop["ue"], drop["why"]) for drop in rig.recording.drops] == [
        (KEY.supi, why) for why in reasons[:2]
    ]


def test_a_request_during_a_procedure_is_counted_as_ignored(modifying, releasing):
    modifying.from_ue(sm.ModificationRequest(1, 2))
    for request in (sm.ModificationRequest(1, 2, cause=83), sm.ReleaseRequest(1, 3), sm.ReleaseRequest(1, 3)):
        releasing.from_ue(request)
    assert (modifying.counters, releasing.counters) == ({"requests_ignored": 1}, {"requests_ignored": 3})
    assert (modifying.view.queued, releasing.view.queued) == (0, 0)


@pytest.mark.parametrize(
    ("event", "resent"),
    [
        (lambda rig: rig.smf.deactivate_user_plane(KEY), None),
        (lambda rig: rig.from_access(n2.ReleaseResponse()), None),
        (lambda rig: rig.from_access(n2.SetupResponse(TUNNEL, (1,))), N2_RELEASE),
        (lambda rig: rig.from_access(n2.ModifyResponse()), N2_RELEASE),
        (lambda rig: rig.smf.downlink_data_waiting(KEY), N2_RELEASE),
    ],
)
def test_the_n2_part_of_a_release_is_resent_until_the_resources_are_known_to_be_gone(
    releasing, event, resent
):
    event(releasing)
    releasing.advance_to(16)
    assert (releasing.one().n2, releasing.at_upf[KEY].downlink_tunnel) == (resent, None)


@pytest.mark.parametrize(
    "event",
    [
        lambda rig: rig.from_access(n2.SetupResponse(TUNNEL, (1,))),
        lambda rig: rig.smf.deactivate_user_plane(KEY),
        lambda rig: rig.smf.tunnel_lost(KEY),
        lambda rig: rig.from_access(n2.SetupFailure(NO_ROOM)),
        lambda rig: rig.smf.transfer_failed(KEY),
        None,
    ],
)
def test_a_command_waits_for_the_set_up_of_the_user_plane_but_no_longer_than_t3591(event):
    rig = established(timers={"t3591": 5})
    rig.smf.deactivate_user_plane(KEY)
    rig.advance_to(100)
    rig.smf.activate_user_plane(KEY)
    rig.smf.add_flow(KEY, "web", WEB)
    rig.advance_to(104.5)
    assert (rig.take(), rig.view.user_plane_active) == ([], False)
    event(rig) if event else rig.advance_to(105)
    assert [each.time for each in rig.take() if each.octets] == [104.5 if event else 105]


def test_a_command_that_is_resent_to_an_idle_ue_has_no_n2_part_and_needs_no_second_start(modifying):
    modifying.smf.deactivate_user_plane(KEY)
    modifying.advance_to(17)
    modifying.smf.activate_user_plane(KEY)
    modifying.from_access(n2.SetupResponse(TUNNEL, (1, 2)))
    assert [(each.time, each.n2) for each in modifying.take()] == [(16, None)]


def test_a_failed_activation_leaves_the_session_idle_and_restarts_its_command(modifying):
    modifying.from_access(n2.SetupFailure(NO_ROOM))
    assert (modifying.view.user_plane_active, modifying.recording.findings) == (True, [])
    modifying.smf.deactivate_user_plane(KEY)
    modifying.smf.activate_user_plane(KEY)
    modifying.from_access(n2.SetupFailure(NO_ROOM))
    modifying.smf.downlink_data_waiting(KEY)
    assert [(bool(each.octets), each.n2) for each in modifying.take()] == [(True, None), (False, None)]
    assert modifying.recording.findings == [
        f"warning 6.4.1.7 e: the access network refused the PDU session ({NO_ROOM})"
    ]


def test_an_accept_that_cannot_be_delivered_ends_the_session_with_nothing_more_sent():
    rig = SmfRig()
    rig.ask()
    recorded(rig).smf.transfer_failed(KEY)
    assert (rig.take(), is_gone(rig)) == ([], True)


def test_a_session_whose_default_flow_is_refused_is_released():
    rig = SmfRig()
    rig.ask()
    recorded(rig).from_access(n2.SetupResponse(TUNNEL, (), ((1, NO_ROOM),)))
    assert (rig.one().n1, rig.view.queued) == (sm.ReleaseCommand(1, 0, 26), 0)
    assert rig.recording.findings == [
        f"warning 6.3.3.2: the access network refused the default QoS flow ({NO_ROOM})"
    ]


def test_flows_that_a_set_up_refuses_are_taken_from_the_ue_before_anything_else():
    """TS 23.502 4.3.3.2."""
    rig = SmfRig(dnns=[{"name": "internet", "flows": {"voice": VOICE, "web": WEB}, "flows_in_accept": True}])
    rig.ask()
    rig.smf.set_ambr(KEY, Ambr(1000, 1000), rig.done)
    recorded(rig).from_access(n2.SetupResponse(TUNNEL, (1, 3), ((2, NO_ROOM), (9, NO_ROOM))))
    assert [each.id for each in rig.complete().n1.qos_rules] == [2]
    assert (rig.complete().n1.ambr, list(rig.view.flows), rig.outcomes) == (
        Ambr(1000, 1000),
        ["web"],
        [COMPLETED],
    )
    assert rig.recording.findings == [
        f"warning 6.3.2.2: the access network refused QFI {qfi} ({NO_ROOM})" for qfi in (2, 9)
    ]


def test_refusals_of_several_flows_make_one_repair_which_spares_the_default_flow(modifying):
    modifying.from_ue(COMPLETE)
    modifying.smf.add_flow(KEY, "web", WEB, modifying.done)
    modifying.take()
    for qfi in (3, 2, 1):
        modifying.from_access(n2.ModifyResponse(failed=((qfi, NO_ROOM),)))
    assert modifying.view.queued == 1
    modifying.from_ue(COMPLETE)
    modifying.complete()
    assert modifying.outcomes[1] == aborted("the access network refused QFI 1, 2, 3")
    assert (list(modifying.view.table.rules), list(modifying.view.table.flows)) == ([1], [1])


def test_a_repair_is_dropped_if_the_user_plane_goes_first(modifying):
    modifying.from_access(n2.ModifyResponse(failed=((2, NO_ROOM),)))
    modifying.smf.deactivate_user_plane(KEY)
    modifying.from_ue(COMPLETE)
    assert (modifying.take(), modifying.outcomes, list(modifying.view.flows)) == ([], [COMPLETED], ["voice"])


@pytest.mark.parametrize(("answers", "said_again"), [(1, True), (2, False)])
def test_only_the_answer_to_the_last_n2_request_confirms_a_roll_back(modifying, answers, said_again):
    modifying.smf.transfer_failed(KEY)
    modifying.from_ue(COMPLETE)
    for _ in range(answers):
        modifying.from_access(n2.ModifyResponse())
    modifying.take()
    modifying.smf.set_ambr(KEY, Ambr(1000, 1000))
    assert modifying.one().n2 == n2.ModifyRequest(released=(2,) * said_again, ambr=Ambr(1000, 1000))


def test_the_ues_answer_confirms_the_n2_request_that_carried_the_command(modifying):
    modifying.from_ue(COMPLETE)
    assert [flow.qfi for flow in modifying.add("web", WEB).n2.flows] == [3]


def test_a_modify_failure_ends_no_command_that_had_no_n2_part():
    rig = established()
    rig.smf.add_flow(KEY, "web", WEB.model_copy(update={"qfi": 1, "five_qi": 9}), rig.done)
    rig.from_access(n2.ModifyFailure(NO_ROOM))
    assert (rig.outcomes, rig.view.state) == ([], "modification pending")


@pytest.mark.parametrize("request_type", [RequestType.EXISTING_SESSION, RequestType.EXISTING_EMERGENCY])
def test_a_move_aborts_a_modification_but_cannot_save_a_session_from_its_release(
    modifying, releasing, request_type
):
    for rig in (modifying, releasing):
        rig.ask(pti=2, access=Access.WLAN, request_type=request_type)
    assert (modifying.outcomes, modifying.view.access) == (
        [aborted("the UE moved the PDU session")],
        Access.WLAN,
    )
    assert (releasing.one().n1, releasing.at_amf) == (sm.EstablishmentReject(1, 2, 54), {KEY: Access.NR})
    assert releasing.recording.findings == [
        "warning 6.4.1.4 #54: the SMF rejects the request: there is no such PDU session to move"
    ]


@pytest.mark.parametrize(("lifetime", "at"), [(0, 10), (65535, 65545), (20.6, 31)])
def test_a_second_relocation_starts_t3593_anew(lifetime, at):
    rig = recorded(established({"ssc_mode": 3}))
    for time, asked in ((0, 15), (10, lifetime)):
        rig.advance_to(time)
        rig.smf.relocate(KEY, asked, rig.done)
        rig.complete()
    rig.advance_to(at)
    assert (rig.one().time, rig.outcomes) == (at, [COMPLETED] * 2)
    assert (at, 1, "T3593", "expired") in rig.recording.timers


@pytest.mark.parametrize("lifetime", [-1, 65536])
def test_an_address_lifetime_has_two_octets(lifetime):
    rig = established({"ssc_mode": 3})
    rig.smf.relocate(KEY, lifetime, rig.done)
    assert rig.outcomes == [Outcome(Status.REFUSED, "an address lifetime is from 0 to 65535 s")]


@pytest.mark.parametrize(("ssc_mode", "cause", "timers"), [(3, 39, 1), (2, 39, 0), (3, 26, 0)])
def test_t3593_needs_cause_39_and_ssc_mode_3(ssc_mode, cause, timers):
    rig = established({"ssc_mode": ssc_mode})
    rig.smf.send(KEY, encode(sm.ModificationCommand(1, 0, cause)))
    rig.complete()
    assert len(rig.context.timers) == timers
