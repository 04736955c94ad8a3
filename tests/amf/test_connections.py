"""NAS transport, idle mode, paging and recovery, between the UE's 5GMM and the AMF."""

import random

import pytest
import trio

from amf.procedures.reachability import HELD_LIMIT
from proto5g import n2
from proto5g.identity import Snssai
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.values import ServiceType
from proto5g.ngap import messages as ngap
from proto5g.sbi import Routing, SessionKey
from runtime5g.settings.values import TEST_SUPI
from runtime5g.trace import Layer
from tests.support.mobility import KEY, NR, WLAN, running, settle, sm
from ue.access.nr import NrAccess
from ue.mm.entity import MmState

COMMAND, COMPLETE = sm(1, 0xCB), sm(1, 0xCC)
MODIFY = n2.ModifyRequest((n2.QosProfile(2, 7),))


def ngap_names(rig):
    return [message.name for message in rig.ngap()]


async def test_a_pdu_session_waits_for_registration_and_context_setup(autojump_clock):
    async with running() as rig:
        rig.mobility.register(NR)
        rig.ue.establish()
        await settle()
        names = ngap_names(rig)
        assert names.index("InitialContextSetupResponse") < names.index("PDUSessionResourceSetupRequest")
        assert (rig.smf.sessions, rig.ue.planes) == ({KEY: True}, {1})


async def test_modify_and_release_carry_n1_and_bring_back_n2(autojump_clock):
    async with running() as rig:
        await rig.with_session()
        rig.amf.n1n2_message_transfer(KEY, COMMAND, MODIFY)
        await settle()
        rig.amf.n1n2_message_transfer(
            KEY, sm(1, 0xD3), n2.ReleaseCommand(n2.NgapCause("nas", "normal-release"))
        )
        await settle()
        assert rig.ue.received[1:] == [COMMAND, sm(1, 0xD3)]
        assert rig.smf.n2[1:] == [n2.ModifyResponse((2,)), n2.ReleaseResponse()]
        assert "DownlinkNASTransport" not in ngap_names(rig)


async def test_a_session_that_ends_without_n2_frees_its_radio_resources(autojump_clock):
    async with running() as rig:
        await rig.with_session()
        rig.amf.sm_context_released(KEY)
        await settle()
        assert rig.gnb.ues()[0].sessions == ()
        assert len(rig.smf.n2) == 1


async def test_a_slice_that_is_not_allowed_comes_back_with_cause_90(autojump_clock):
    async with running() as rig:
        await rig.register()
        rig.ue.establish(snssai=Snssai(7))
        await settle()
        assert (rig.ue.returned, rig.smf.sessions) == ([(sm(1, 0xC1), 90)], {})


async def test_test_mode_messages_are_answered_inside_the_envelope(autojump_clock):
    async with running({"ciphering": ["nea2"]}) as rig:
        await rig.register()
        rig.amf.send_test_mode(TEST_SUPI, bytes.fromhex("0f8401"))
        await settle()
        assert [event.octets.hex() for event in rig.messages(Layer.TEST_MODE)] == ["0f8401", "0f85"]


@pytest.mark.parametrize(("plain", "cause"), [("7e0065", 97), ("7e0068", 96), ("7e004e", 98), ("7e0043", 97)])
async def test_the_ue_answers_what_it_cannot_use_with_a_status(autojump_clock, plain, cause):
    async with running() as rig:
        await rig.register()
        rig.amf.send_test_mode(TEST_SUPI, bytes.fromhex(plain))
        await settle()
        assert rig.messages(Layer.NAS)[-1].octets == bytes([0x7E, 0, 0x64, cause])


async def test_signalling_from_idle_activates_only_always_on_sessions(autojump_clock):
    async with running() as rig:
        await rig.register()
        rig.ue.always_on = {2}
        for psi in (1, 2):
            rig.ue.establish(psi)
        await settle()
        await rig.outcome(rig.amf.release_connection, TEST_SUPI)
        assert not any(rig.smf.sessions.values())
        assert rig.ue.planes == set()
        rig.mobility.send_sm(NR, 1, COMPLETE, Routing())
        await settle()
        assert rig.nas(mm.ServiceRequest)[0].service_type == ServiceType.SIGNALLING
        assert (rig.smf.n1, rig.view().active_psis, rig.ue.planes) == ([COMPLETE], (2,), {2})

        assert (await rig.outcome(rig.mobility.request_user_plane, [1])).completed
        assert rig.nas(mm.ServiceRequest)[1].service_type == ServiceType.DATA
        assert (rig.view().active_psis, rig.ue.planes) == ((1, 2), {1, 2})


async def test_service_accept_rides_in_the_context_setup_with_the_sessions(autojump_clock):
    async with running() as rig:
        await rig.with_session(idle=True)
        await rig.outcome(rig.mobility.request_user_plane, [1])
        assert ngap_names(rig) == [
            "InitialUEMessage",
            "InitialContextSetupRequest",
            "InitialContextSetupResponse",
        ]
        assert rig.smf.sessions == {KEY: True}


async def test_each_side_drops_the_sessions_that_the_other_has_lost(autojump_clock):
    async with running() as rig:
        await rig.with_session()
        rig.ue.establish(2)
        await settle()
        del rig.ue.sessions[1]
        rig.amf.sm_context_released(SessionKey(TEST_SUPI, 2))
        rig.mobility.released_locally(NR)
        await settle()
        assert KEY not in rig.smf.sessions
        assert (rig.ue.sessions, rig.gnb.ues()[0].sessions) == ({}, ())


@pytest.mark.parametrize(("n1", "active"), [(COMMAND, ()), (None, (1,))])
async def test_an_idle_ue_is_paged(autojump_clock, n1, active):
    async with running() as rig:
        await rig.with_session(idle=True)
        rig.amf.n1n2_message_transfer(KEY, n1, None)
        await settle()
        assert rig.nas(mm.ServiceRequest)[0].service_type == ServiceType.MOBILE_TERMINATED
        assert rig.ue.received[1:] == ([n1] if n1 else [])
        assert rig.view().active_psis == active
        assert len(rig.amf_service.timers) == 0


async def test_unanswered_paging_fails_what_was_held_and_the_hold_is_bounded(autojump_clock):
    async with running() as rig:
        await rig.with_session(idle=True)
        rig.wires.impairment = lambda *_: []
        for _ in range(HELD_LIMIT + 3):
            rig.amf.n1n2_message_transfer(KEY, COMMAND, None)
        await trio.sleep(14.9)
        assert len(rig.smf.failed) == rig.amf_service.counters["dropped_held_full"] == 3
        await trio.sleep(0.2)
        assert (len(rig.ngap(ngap.Paging)), len(rig.smf.failed)) == (5, HELD_LIMIT + 3)


async def test_an_idle_ue_on_wlan_cannot_be_reached_but_can_come_back(autojump_clock):
    async with running(wlan=True) as rig:
        await rig.register(WLAN)
        rig.ue.establish(1, WLAN)
        await settle()
        await rig.outcome(rig.amf.release_connection, TEST_SUPI)
        rig.amf.n1n2_message_transfer(KEY, COMMAND, None)
        assert (await rig.outcome(rig.mobility.request_user_plane, [1])).completed
        assert (rig.smf.failed, rig.smf.sessions) == ([KEY], {KEY: True})


async def test_behind_a_foreign_gnb_the_ue_leaves_idle_unprotected_and_keeps_its_session(
    autojump_clock, monkeypatch
):
    monkeypatch.setattr(NrAccess, "is_foreign", True)
    async with running() as rig:
        await rig.with_session(idle=True)
        assert (await rig.outcome(rig.mobility.request_user_plane, [1])).completed
        assert rig.ngap(ngap.InitialUeMessage)[0].nas[1] == 0
        assert rig.nas(mm.RegistrationRequest)[0].requested_nssai == (Snssai(1),)
        assert rig.smf.sessions == {KEY: True}


@pytest.mark.parametrize("idle", [False, True])
async def test_after_a_core_restart_the_ue_registers_anew_and_says_so(autojump_clock, idle):
    async with running() as rig:
        await rig.with_session(idle=idle)
        rig.amf.stop()
        await trio.sleep(10)
        rig.start_core()
        await trio.sleep(3)
        assert rig.ue.registrations == [(NR, True), (NR, False), (NR, True)]
        assert (rig.view().ready, rig.ue.sessions) == (True, {})


async def test_both_accesses_come_back_after_a_core_restart(autojump_clock):
    async with running(wlan=True) as rig:
        rig.mobility.register(WLAN)
        await rig.with_session()
        rig.amf.stop()
        rig.start_core()
        await trio.sleep(5)
        assert rig.view(NR).ready
        assert rig.view(WLAN).ready
        assert rig.mobility.state(NR).guti == rig.amf.ue(TEST_SUPI).guti


async def test_after_a_gnb_restart_the_user_plane_comes_back(autojump_clock):
    async with running() as rig:
        await rig.with_session()
        rig.gnb.stop()
        await trio.sleep(2)
        assert rig.smf.sessions == {KEY: False}
        rig.start_gnb()
        await trio.sleep(3)
        assert (rig.smf.sessions, rig.ue.registrations) == ({KEY: True}, [(NR, True)])


async def test_after_a_partition_the_user_plane_comes_back(autojump_clock):
    async with running() as rig:
        await rig.with_session()
        rig.wires.impairment = lambda *_: []
        await trio.sleep(10)
        rig.wires.impairment = None
        await trio.sleep(3)
        assert (rig.smf.sessions, rig.ue.planes) == ({KEY: True}, {1})


@pytest.mark.parametrize("seed", range(6))
async def test_both_sides_agree_after_random_procedures_on_a_bad_radio(autojump_clock, seed):
    chance = random.Random(seed)
    copies = [[], [0, 0], [0.3], [0, 1.5], *[[0]] * 10]
    async with running({"ciphering": ["nea2"]}) as rig:
        mobility, amf = rig.mobility, rig.amf
        rig.wires.impairment = lambda *_: chance.choice(copies)
        actions = [
            *[lambda: mobility.register(NR)] * 4,
            *[lambda: rig.ue.establish(chance.randint(1, 3))] * 3,
            *[lambda: amf.release_connection(TEST_SUPI)] * 2,
            lambda: mobility.deregister(NR),
            lambda: mobility.power_off(),
            lambda: mobility.request_user_plane([1, 2]),
            lambda: mobility.released_locally(NR),
            lambda: amf.n1n2_message_transfer(KEY, COMMAND, MODIFY),
            lambda: amf.n1n2_message_transfer(KEY, None, None),
            lambda: amf.update_configuration(TEST_SUPI),
            lambda: amf.deregister(TEST_SUPI, reregister=True),
            lambda: (rig.amf.stop(), rig.amf.start()),
        ]
        for _ in range(120):
            chance.choice(actions)()
            await trio.sleep(chance.choice([0, 0.001, 0.2, 1, 8]))
        rig.wires.impairment = None
        await trio.sleep(120)
        assert (await rig.register()).completed
        assert (await rig.outcome(mobility.update_registration, NR)).completed
        assert (await rig.outcome(mobility.connect, NR)).completed
        assert mobility.state(NR).state is MmState.REGISTERED
        assert set(rig.view().psis) == set(rig.ue.sessions) == {key.psi for key in rig.smf.sessions}
        assert {session.psi for session in rig.gnb.ues()[0].sessions} == set(rig.view().active_psis)
        assert [node.connections for node in amf.access_nodes() if node.access is NR] == [1]
        assert len(rig.amf_service.timers) == 0
