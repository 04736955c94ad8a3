"""The service request, paging and the PDU session status (TS 24.501 5.6)."""

import pytest

from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.values import IdentityType, RegistrationType, ServiceType
from proto5g.nas.protection import SecurityHeader
from proto5g.nas.sm import messages as sm
from proto5g.sbi import Routing
from tests.support.scripted_network import (
    GUTI,
    NR,
    OTHER_GUTI,
    ScriptedNetwork,
    registered,
    requesting_service,
    updating,
)
from tests.support.ue_sm import delete
from ue.mm.entity import MOST_WAITING, MmState
from ue.ports import EstablishmentCause
from ue.sm.settings import SessionSettings


def planes(nr):
    """Those that are up, as connection recovery shows them."""
    nr.take()
    nr.disconnect(failure=True)
    return nr.expect(mm.RegistrationRequest).uplink_data_status


@pytest.mark.parametrize(
    ("trigger", "kind", "cause", "data"),
    [
        (lambda n: n.mobility.connect(NR), ServiceType.SIGNALLING, EstablishmentCause.MO_SIGNALLING, None),
        (lambda n: n.mobility.request_user_plane([2, 9]), ServiceType.DATA, EstablishmentCause.MO_DATA, {2}),
        (lambda n: n.nr.page(), ServiceType.MOBILE_TERMINATED, EstablishmentCause.MT_ACCESS, None),
    ],
)
def test_the_request_says_why(trigger, kind, cause, data):
    network, nr = registered(psis=2, idle=True)
    trigger(network)
    assert nr.expect(mm.ServiceRequest) == mm.ServiceRequest(
        ksi=0, service_type=kind, identity=GUTI.s_tmsi, uplink_data_status=data, session_status={1, 2}
    )
    assert (nr.connections[-1].cause, nr.connections[-1].s_tmsi) == (cause, GUTI.s_tmsi)
    assert (network.view().state, network.timers()) == (MmState.SERVICE_REQUEST_INITIATED, {"T3517"})
    nr.send(mm.ServiceAccept())
    assert (network.view().state, network.timers(), network.psis) == (MmState.REGISTERED, set(), [1, 2])
    nr.disconnect()
    assert nr.take() == []


def test_a_caller_hears_once_the_ue_is_connected():
    network, nr = requesting_service()
    assert network.heard() == []
    nr.send(mm.ServiceAccept())
    network.mobility.connect(NR, network.done)
    assert (network.heard(), nr.take()) == (["completed"] * 2, [])


def test_only_so_many_callers_may_wait():
    network, nr = requesting_service()
    for _ in range(MOST_WAITING):
        network.mobility.connect(NR)
        network.mobility.connect(NR, network.done)
    assert network.heard() == ["refused: too many requests wait for this access already"]
    nr.send(mm.ServiceAccept())
    assert (network.heard(), network.counters["dropped_mm_requests"]) == (["completed"] * 256, 1)


def test_no_user_plane_is_asked_for_without_its_pdu_session():
    network, nr = registered(psis=1, idle=True)
    network.mobility.request_user_plane([2], network.done)
    assert (network.heard(), nr.take()) == (["refused: there is no such PDU session"], [])


@pytest.mark.parametrize(
    ("situation", "answer"),
    [
        (requesting_service, mm.ServiceAccept),
        (requesting_service, lambda **ies: mm.ServiceReject(cause=28, **ies)),
        (updating, lambda **ies: mm.RegistrationAccept(result=1, **ies)),
    ],
)
@pytest.mark.parametrize(("status", "left"), [({2, 7}, [2]), (set(), []), (None, [1, 2, 3])])
def test_what_the_network_no_longer_has_is_released_locally(situation, answer, status, left):
    network, nr = situation(psis=3)
    nr.send(answer(session_status=status))
    assert (network.psis, nr.take()) == (left, [])
    assert [psi for psi in (1, 2, 3) if network.ue.data.session(psi)] == left


def test_the_status_of_an_unprotected_reject_is_not_believed():
    network, nr = requesting_service(psis=1)
    nr.send_plain(mm.ServiceReject(cause=28, session_status=frozenset()))
    assert network.psis == [1]


def test_the_status_is_of_one_access_and_spares_a_pending_establishment():
    network, nr = registered(wlan=True)
    network.wlan.register()
    network.wlan.establish()
    nr.disconnect()
    network.ue.sessions.establish(SessionSettings())
    assert nr.expect(mm.ServiceRequest).session_status == {2}
    nr.send(mm.ServiceAccept(session_status=frozenset()))
    nr.accept_session()
    assert network.psis == [1, 2]


def status_in_an_update(network, nr):
    nr.take()
    network.mobility.update_registration(NR)
    status = nr.expect(mm.RegistrationRequest).session_status
    nr.send(mm.RegistrationAccept(result=1))
    return status


@pytest.mark.parametrize("ending", ["reject", "sent back", "release", "idle"])
def test_an_establishment_is_in_the_status_until_it_ends(ending):
    network, nr = registered()
    for _ in range(2):
        network.ue.sessions.establish(SessionSettings())
    first, payload = nr.take()[0], nr.uplink[-2].message.payload
    assert status_in_an_update(network, nr) == {1, 2}
    if ending == "reject":
        nr.send(sm.EstablishmentReject(1, first.pti, 31))
    elif ending == "sent back":
        nr.send(mm.DlNasTransport(payload=payload, psi=1, cause=90))
    elif ending == "release":
        nr.accept_session(first)
        nr.send(sm.ReleaseCommand(1, 0, 36))
    else:
        nr.disconnect()
    assert status_in_an_update(network, nr) == (set() if ending == "idle" else {2})


def test_an_establishment_that_was_given_up_leaves_the_status_after_20_seconds():
    network, nr = registered()
    network.wait(100)
    network.ue.sessions.establish(SessionSettings())
    network.ue.sessions.abort(1)
    network.wait(19.5)
    assert status_in_an_update(network, nr) == {1}
    network.wait(0.5)
    assert status_in_an_update(network, nr) == set()


def test_a_local_release_is_told_in_an_update():
    network, nr = registered(psis=2)
    network.ue.sessions.release(1)
    network.wait(80)
    assert nr.take()[-1].session_status == {2}


def test_a_user_plane_comes_and_goes_with_its_pdu_session():
    network, nr = registered(psis=3)
    view = network.ue.sessions.view(2)
    nr.send(sm.ReleaseCommand(2, 0, 36))
    network.ue.sessions.adopt(view)
    assert planes(nr) == {1, 3}


def test_a_refused_user_plane_is_not_asked_for_again_within_two_seconds():
    network, nr = registered(psis=2, idle=True)
    network.wait(100)
    network.mobility.request_user_plane([1, 2])
    nr.expect(mm.ServiceRequest)
    nr.send(mm.ServiceAccept(reactivation_result=frozenset({1})))
    network.wait(1.5)
    network.mobility.request_user_plane([1])
    assert nr.take() == []
    network.wait(0.5)
    network.mobility.request_user_plane([1])
    assert (nr.expect(mm.ServiceRequest).uplink_data_status, nr.uplink[-1].header) == (
        {1},
        SecurityHeader.CIPHERED,
    )
    nr.send(mm.ServiceAccept())
    assert planes(nr) == {1, 2}


def test_the_user_plane_of_a_new_pdu_session_is_on_its_way():
    network, nr = registered(psis=1)
    network.mobility.request_user_plane([1], network.done)
    assert (nr.take(), network.heard()) == ([], ["completed"])


def test_a_user_plane_that_is_wanted_meanwhile_gets_a_request_of_its_own():
    network, nr = registered(psis=2, idle=True)
    network.mobility.request_user_plane([1])
    network.mobility.request_user_plane([2], network.done)
    nr.send(mm.ServiceAccept())
    assert ([each.uplink_data_status for each in nr.take()], network.heard()) == ([{1}, {2}], [])


def test_an_always_on_pdu_session_is_asked_for_whenever_it_lacks_a_user_plane():
    network, nr = registered(psis=1)
    nr.establish(always_on=True)
    nr.disconnect()
    network.mobility.connect(NR)
    assert nr.expect(mm.ServiceRequest).uplink_data_status == {2}
    nr.send(mm.ServiceAccept())
    network.mobility.request_user_plane([1])
    assert nr.expect(mm.ServiceRequest).uplink_data_status == {1}


def test_uplink_in_idle_mode_asks_for_the_user_plane_and_leaves_once_it_is_up():
    network, nr = registered(psis=1, idle=True)
    sent = []
    nr.send_packets = lambda psi, qfi, packets: network.view().connected and not sent.extend(packets)
    packet = bytes.fromhex("4500001c00000000401100000a2d0002c0000201138c138c00080000")
    network.ue.data.inject(1, packet)
    network.wait(0)
    assert (nr.expect(mm.ServiceRequest).uplink_data_status, sent) == ({1}, [])
    nr.send(mm.ServiceAccept())
    assert sent == [packet]


def test_5gsm_goes_out_as_soon_as_the_connection_is_secure():
    network, nr = registered(psis=1, idle=True)
    network.ue.sessions.modify(1, [delete(2)])
    nr.expect(mm.ServiceRequest)
    nr.send(mm.IdentityRequest(identity_type=IdentityType.IMEI))
    assert nr.kinds() == [mm.IdentityResponse, sm.ModificationRequest]


def test_five_unanswered_requests_lead_to_a_registration_update():
    network, nr = requesting_service()
    network.wait(74)
    assert (network.heard(), network.view().last_failure) == ([], "T3517 expired")
    network.wait(1)
    assert (nr.times(mm.ServiceRequest), len(nr.connections)) == ([0, 15, 30, 45, 60], 7)
    assert (network.heard(), network.counters["service_attempts_failed"]) == (["timed out: T3517 expired"], 5)
    assert nr.take()[-1].registration_type == RegistrationType.MOBILITY
    network.wait(114)
    assert "T3502" not in network.timers()
    network.wait(1)
    assert "T3502" in network.timers()


def test_success_resets_the_attempt_counter():
    network, nr = requesting_service()
    network.wait(60)
    nr.send(mm.ServiceAccept())
    assert network.view().last_failure is None
    nr.disconnect()
    network.mobility.connect(NR)
    network.wait(75)
    assert nr.times(mm.ServiceRequest)[5:] == [60, 75, 90, 105, 120]


def test_after_t3517_in_connected_mode_a_new_connection_asks_for_all_user_planes():
    network, nr = registered(psis=1, idle=True)
    nr.page()
    nr.send(mm.ServiceAccept())
    nr.take()
    nr.establish()
    network.mobility.request_user_plane([1])
    network.wait(15)
    assert [each.uplink_data_status for each in nr.take()] == [{1}, {1, 2}]


def test_a_lost_connection_is_tried_again_ever_later():
    network, nr = requesting_service()
    while network.now < 15:
        nr.disconnect(failure=True)
        network.wait(1)
    assert nr.times(mm.ServiceRequest) == [0, 1, 3, 7, 15]


@pytest.mark.parametrize("protected", [True, False])
def test_a_reject_drops_what_waited_and_holds_the_next_request_for_t3511(protected):
    network, nr = requesting_service(psis=1)
    network.mobility.request_user_plane([1])
    (nr.send if protected else nr.send_plain)(mm.ServiceReject(cause=28))
    assert network.heard() == ["rejected: SERVICE REJECT, #28 restricted service area"]
    assert network.view().last_failure == "SERVICE REJECT, #28 restricted service area"
    assert (network.view().state, network.timers()) == (MmState.REGISTERED, {"T3511", "T3540"})
    network.wait(5)
    network.mobility.connect(NR)
    network.wait(5)
    assert (nr.times(mm.ServiceRequest), nr.take()[-1].uplink_data_status) == ([0, 10], None)


def test_5gsm_that_a_reject_leaves_unsent_is_counted():
    network, nr = registered(psis=2, idle=True)
    for psi in (1, 2):
        network.ue.sessions.modify(psi, [delete(2)])
    nr.page()
    nr.send_plain(mm.ServiceReject(cause=28))
    network.wait(15)
    assert (nr.kinds(), network.counters["dropped_sm_unsent"]) == ([mm.ServiceRequest], 2)


def test_congestion_holds_the_request_for_t3346_but_paging_ends_that():
    network, nr = requesting_service()
    nr.send(mm.ServiceReject(cause=22, t3346=60))
    network.wait(60)
    nr.send(mm.ServiceReject(cause=22, t3346=60))
    network.wait(10)
    nr.page()
    assert nr.times(mm.ServiceRequest) == [0, 60, 70]


@pytest.mark.parametrize(("cause", "next_ones"), [(9, 1), (10, 1), (7, 0)])
def test_a_reject_can_end_the_registration(cause, next_ones):
    network, nr = requesting_service(psis=1)
    nr.send_plain(mm.ServiceReject(cause=cause))
    assert (network.view().registered, network.psis, len(network.heard())) == (False, [], 1)
    network.wait(2)
    assert nr.kinds() == [mm.RegistrationRequest] * next_ones


def test_paging_for_another_ue_or_during_a_procedure_is_ignored():
    network, nr = registered(idle=True)
    nr.page(OTHER_GUTI)
    assert nr.take() == []
    network.mobility.connect(NR)
    network.wait(10)
    nr.page()
    assert (nr.kinds(), nr.open) == ([mm.ServiceRequest], True)


def test_paging_long_after_connecting_shows_that_a_release_was_missed():
    network = ScriptedNetwork()
    network.wait(100)
    nr = network.nr
    nr.register()
    network.wait(4.5)
    nr.page()
    assert nr.take() == []
    network.wait(0.5)
    nr.page()
    assert (nr.expect(mm.ServiceRequest).service_type, len(nr.connections)) == (2, 2)


def test_what_a_caller_asks_for_in_the_middle_of_an_event_starts_after_it():
    network, nr = registered(psis=2)
    network.ue.sessions.modify(1, [delete(2)], done=lambda _: network.mobility.update_registration(NR))
    nr.disconnect()
    nr.page()
    nr.take()
    nr.send(mm.ServiceAccept(session_status=frozenset()))
    assert nr.expect(mm.RegistrationRequest).session_status == set()


def test_a_5gsm_header_is_enough_to_end_an_establishment():
    network, nr = registered()
    network.mobility.send_sm(NR, 1, bytes.fromhex("2e0101c1ffff"), Routing())
    nr.send(mm.DlNasTransport(payload=bytes.fromhex("2e0101c3"), psi=1))
    assert status_in_an_update(network, nr) == set()
