"""What an internal error ends in the UE, and what it leaves alone."""

import pytest

from proto5g.nas.mm import messages as mm
from proto5g.nas.sm import messages as sm
from runtime5g.outcome import Status
from tests.support.scripted_network import (
    NR,
    SurvivingContext,
    registered,
    started,
)
from tests.support.ue_sm import command, delete
from ue.datapath.datapath import DataPath
from ue.mm import scheduler
from ue.mm.connection import NasSignallingConnection
from ue.sm import manager
from ue.sm.settings import SessionSettings

pytestmark = pytest.mark.survives_internal_errors


def bug(*_arguments):
    raise RuntimeError("a bug")


def test_a_bug_in_5gsm_ends_the_procedure_of_that_pdu_session_alone(monkeypatch):
    network, nr = registered(psis=2, context=SurvivingContext)
    for psi in (1, 2):
        network.ue.sessions.modify(psi, [delete(2)], done=network.done)
    first, second = nr.take()
    with monkeypatch.context() as patch:
        patch.setattr(manager, "check_command", bug)
        nr.send(command(delete(2), pti=first.pti))
    (outcome,) = network.outcomes
    assert (outcome.status, network.ue.sessions.ptis) == (Status.INTERNAL_ERROR, {second.pti})
    assert (network.psis, network.view().connected, nr.take()) == ([1, 2], True, [])
    nr.send(command(delete(2), psi=2, pti=second.pti))
    assert network.heard()[1:] == ["completed"]


@pytest.mark.parametrize("pending", ["establishment", "release"])
def test_the_network_hears_of_a_pdu_session_that_a_bug_has_ended(pending, monkeypatch):
    network, nr = registered(psis=2, context=SurvivingContext)
    if pending == "release":
        network.ue.sessions.release(2)
    else:
        network.ue.sessions.establish(SessionSettings())
    request = nr.take()[0]
    monkeypatch.setattr(manager, "screen", bug)
    nr.send(sm.SmStatus(request.psi, request.pti, 111))
    assert request.psi not in network.ue.sessions.sessions
    nr.expect(mm.RegistrationRequest)


def test_a_bug_in_5gmm_ends_all_that_waited_and_an_update_follows_t3511(monkeypatch):
    network, nr = registered(psis=1, wlan=True, context=SurvivingContext)
    network.mobility.register(network.wlan.access, network.done)
    with monkeypatch.context() as patch:
        patch.setattr(NasSignallingConnection, "send_plain", bug)
        network.ue.sessions.modify(1, [delete(2)], done=network.done)
    assert [outcome.status for outcome in network.outcomes] == [Status.INTERNAL_ERROR] * 2
    assert network.view().last_failure.startswith("internal error: in the UE")
    assert (nr.open, network.wlan.open, network.timers()) == (False, False, {"T3511", "T3512"})
    network.wait(10)
    assert (nr.expect(mm.RegistrationRequest).uplink_data_status, nr.uplink[-1].time) == ({1}, 10)


@pytest.mark.parametrize(("owner", "name"), [(scheduler, "advance"), (NasSignallingConnection, "open_with")])
def test_a_lasting_bug_does_not_spin(owner, name, monkeypatch):
    network, _ = started(context=SurvivingContext)
    network.nr.disconnect()
    monkeypatch.setattr(owner, name, bug)
    network.mobility.connect(NR)
    network.wait(35)
    assert [error.time for error in network.errors] == [0, 10, 20, 30]


def test_a_pdu_session_that_the_data_path_cannot_follow_is_established_anew(monkeypatch):
    network, nr = started(context=SurvivingContext)
    with monkeypatch.context() as patch:
        patch.setattr(DataPath, "session_changed", bug)
        nr.send(command(delete(2)))
    assert (network.psis, nr.expect(mm.RegistrationRequest).session_status) == ([], set())
    nr.send(mm.RegistrationAccept(result=1))
    network.wait(0)
    assert nr.accept_session() == 1


def test_a_caller_that_raises_keeps_no_other_waiting():
    network, nr = registered(idle=True, context=SurvivingContext)
    network.mobility.connect(NR, bug)
    network.mobility.connect(NR, network.done)
    nr.send(mm.ServiceAccept())
    assert ([outcome.status for outcome in network.outcomes], len(network.errors)) == (
        [Status.INTERNAL_ERROR],
        1,
    )


def test_offline_a_bug_raises(monkeypatch):
    _, nr = registered(psis=1)
    monkeypatch.setattr(manager, "check_command", bug)
    with pytest.raises(RuntimeError, match="a bug"):
        nr.send(command(delete(2)))
