"""A started UE keeps its configured PDU sessions up, unless either side ended one on purpose."""

import pytest

from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.values import REREGISTER
from proto5g.nas.sm import messages as sm
from tests.support.scripted_network import NR, ScriptedNetwork, started
from tests.support.ue_sm import delete
from ue.sm.settings import SessionSettings

TWO = ["internet", "ims"]


def asked_dnns(access):
    transports = [each.message for each in access.uplink if isinstance(each.message, mm.UlNasTransport)]
    return [each.dnn for each in transports if each.payload[3] == sm.EstablishmentRequest.TYPE]


def others(network):
    return frozenset(network.psis) - {1}


def request_service(network, nr):
    nr.disconnect()
    network.mobility.connect(NR)
    nr.expect(mm.ServiceRequest)


def by_service_accept(network, nr):
    request_service(network, nr)
    nr.send(mm.ServiceAccept(session_status=others(network)))


def by_paging(network, nr):
    nr.disconnect()
    nr.page()
    nr.expect(mm.ServiceRequest)
    nr.send(mm.ServiceAccept(session_status=others(network)))


def by_service_reject(network, nr):
    request_service(network, nr)
    nr.send(mm.ServiceReject(cause=28, session_status=others(network)))


def by_registration_accept(network, nr):
    network.mobility.update_registration(NR)
    nr.expect(mm.RegistrationRequest)
    nr.send(mm.RegistrationAccept(result=1, session_status=others(network)))


def by_modification_reject(network, nr):
    network.ue.sessions.modify(1, [delete(2)])
    nr.send(sm.ModificationReject(1, nr.expect(sm.ModificationRequest).pti, 43))


ROUTES = [by_service_accept, by_paging, by_service_reject, by_registration_accept, by_modification_reject]


@pytest.mark.parametrize("lose", ROUTES)
def test_a_lost_one_comes_back_and_the_other_is_left_alone(lose):
    network, nr = started(sessions=TWO)
    lose(network, nr)
    assert network.psis == [2]
    network.wait(0)
    nr.accept_session()
    assert (network.psis, asked_dnns(nr)) == ([1, 2], [*TWO, "internet"])


def test_it_comes_back_though_the_connection_ends_with_the_service_reject():
    network, nr = started()
    by_service_reject(network, nr)
    nr.disconnect()
    network.wait(10)
    nr.expect(mm.ServiceRequest)
    nr.send(mm.ServiceAccept())
    assert nr.accept_session() == 1


def test_two_that_are_lost_together_come_back_together():
    network, nr = started(sessions=["internet", "internet"])
    request_service(network, nr)
    nr.send(mm.ServiceAccept(session_status=frozenset()))
    network.wait(0)
    assert nr.kinds() == [sm.EstablishmentRequest] * 2


@pytest.mark.parametrize("lose", [by_service_accept, by_registration_accept, by_modification_reject])
def test_a_network_that_always_loses_it_is_asked_every_ten_seconds(lose):
    network, nr = started()
    for _ in range(3):
        lose(network, nr)
        network.wait(0)
        while not (new := nr.take()):
            assert network.now < 30
            network.wait(1)
        nr.accept_session(*new)
    assert nr.times(sm.EstablishmentRequest) == [0, 0, 10, 20]


def release_by_network(network, nr):
    nr.send(sm.ReleaseCommand(2, 0, 36))
    nr.expect(sm.ReleaseComplete)


def release_by_user(network, nr):
    network.ue.sessions.release(2)
    nr.send(sm.ReleaseCommand(2, nr.expect(sm.ReleaseRequest).pti, 36))
    nr.expect(sm.ReleaseComplete)


def release_that_is_rejected(network, nr):
    network.ue.sessions.release(2)
    nr.send(sm.ReleaseReject(2, nr.expect(sm.ReleaseRequest).pti, 43))


def release_that_the_status_confirms(network, nr):
    network.ue.sessions.release(2)
    nr.expect(sm.ReleaseRequest)
    request_service(network, nr)
    nr.send(mm.ServiceAccept(session_status=frozenset({1})))


@pytest.mark.parametrize(
    "release",
    [release_by_network, release_by_user, release_that_is_rejected, release_that_the_status_confirms],
)
def test_a_released_one_stays_away_until_the_next_registration(release):
    network, nr = started(sessions=TWO)
    release(network, nr)
    network.wait(100)
    assert nr.take() == []
    by_registration_accept(network, nr)
    network.wait(0)
    nr.accept_session()
    assert asked_dnns(nr) == [*TWO, "internet"]

    nr.send(mm.NetworkDeregistrationRequest(deregistration_type=NR | REREGISTER))
    nr.expect(mm.NetworkDeregistrationAccept)
    nr.disconnect()
    nr.register()
    assert asked_dnns(nr)[3:] == TWO


def test_one_that_the_user_added_is_not_kept_up():
    network, nr = started()
    network.ue.sessions.establish(SessionSettings(dnn="extra"))
    nr.accept_session()
    request_service(network, nr)
    nr.send(mm.ServiceAccept(session_status=frozenset({1})))
    assert len(network.context.timers) == 0
    assert (network.psis, nr.take()) == ([1], [])


def test_one_that_was_reactivated_is_still_the_configured_one():
    network, nr = started()
    nr.send(sm.ReleaseCommand(1, 0, 39))
    nr.accept_session(nr.take()[1])
    by_service_accept(network, nr)
    network.wait(0)
    assert nr.accept_session() == 1


def test_a_reactivation_that_gets_no_answer_is_tried_again():
    network, nr = started()
    nr.send(sm.ReleaseCommand(1, 0, 39))
    network.wait(80)
    assert nr.times(sm.EstablishmentRequest) == [0, 0, 16, 32, 48, 64, 80]


def test_the_loss_of_a_relocated_one_needs_no_third():
    network = ScriptedNetwork()
    network.ue.start()
    nr = network.nr
    nr.register()
    nr.accept_session(ssc_mode=3)
    nr.send(sm.ModificationCommand(1, 0, cause=39))
    nr.accept_session(nr.take()[1], ssc_mode=3)
    by_service_accept(network, nr)
    network.wait(100)
    assert (network.psis, nr.take()) == ([2], [])


def test_one_that_is_lost_during_a_back_off_comes_back_after_it():
    network, nr = started()
    network.ue.sessions.modify(1, [delete(2)])
    nr.send(sm.ModificationReject(1, nr.expect(sm.ModificationRequest).pti, 26, back_off=60))
    by_service_accept(network, nr)
    network.wait(70)
    assert nr.times(sm.EstablishmentRequest) == [0, 60]


def test_5gsm_status_43_is_no_reason_to_give_a_pdu_session_up():
    """6.5.2: with this cause, no state changes and nothing shows on the radio interface."""
    network, nr = started()
    nr.send(sm.SmStatus(1, 0, 43))
    network.wait(100)
    assert (network.psis, nr.take()) == ([1], [])


def starting():
    network = ScriptedNetwork()
    network.ue.start()
    network.nr.register()
    return network, network.nr, network.nr.expect(sm.EstablishmentRequest)


def test_an_unanswered_establishment_is_tried_again_after_ten_seconds():
    network, nr, _ = starting()
    network.wait(90)
    assert nr.times(sm.EstablishmentRequest) == [0, 16, 32, 48, 64, 90]


def test_an_establishment_that_the_amf_sent_back_is_tried_again():
    network, nr, _ = starting()
    nr.send(mm.DlNasTransport(payload=nr.uplink[-1].message.payload, psi=1, cause=90))
    network.wait(10)
    assert nr.times(sm.EstablishmentRequest) == [0, 10]


def test_a_rejected_establishment_is_not_tried_again():
    network, nr, request = starting()
    nr.send(sm.EstablishmentReject(1, request.pti, 31))
    network.wait(1000)
    assert nr.take() == []


def test_nothing_is_asked_for_while_the_ue_is_not_registered():
    network, nr = started()
    nr.send(mm.NetworkDeregistrationRequest(deregistration_type=NR))
    network.wait(100)
    assert (network.ue.sessions.sessions, len(network.context.timers)) == ({}, 0)
    assert network.counters["dropped_sm_deregistered"] == 0


def test_stopping_leaves_no_timer_and_no_pdu_session():
    network, nr = started(sessions=TWO)
    by_service_accept(network, nr)
    network.ue.stop()
    nr.disconnect()
    assert (len(network.context.timers), network.ue.sessions.sessions) == (0, {})
    assert network.ue.data.session(2) is None


def test_each_access_gets_its_own_pdu_sessions():
    network = ScriptedNetwork(wlan=True, sessions=[{"dnn": "a"}, {"dnn": "b", "access": "wlan"}])
    network.ue.start()
    network.nr.register()
    network.nr.send(sm.EstablishmentReject(1, network.nr.expect(sm.EstablishmentRequest).pti, 31))
    network.wlan.register()
    assert (asked_dnns(network.nr), asked_dnns(network.wlan)) == (["a"], ["b"])


def test_a_ue_with_no_configured_pdu_session_still_registers():
    network = ScriptedNetwork(sessions=[])
    network.ue.start()
    network.nr.expect(mm.RegistrationRequest)
