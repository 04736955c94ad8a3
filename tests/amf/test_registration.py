"""Registration, authentication and NAS security, between the UE's 5GMM and the AMF."""

import json

import pytest
import trio

from amf.sqn import SequenceNumbers
from proto5g.identity import Snssai
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.codec import encode
from proto5g.nas.mm.values import IdentityType, RegistrationType
from proto5g.nas.protection import read_envelope
from proto5g.ngap import messages as ngap
from proto5g.security import suci
from runtime5g.context import OfflineContext
from runtime5g.links import SetupError
from runtime5g.settings.values import TEST_SUPI
from runtime5g.trace import Node, Trace
from tests.support.mobility import NR, WLAN, running, settle, tamper
from ue.access.nr import NrAccess
from ue.mm.entity import MmState
from ue.mm.events import AccessIndications

FIRST_REGISTRATION = [
    "REGISTRATION REQUEST",
    "AUTHENTICATION REQUEST",
    "AUTHENTICATION RESPONSE",
    "SECURITY MODE COMMAND",
    "SECURITY MODE COMPLETE",
    "REGISTRATION ACCEPT",
    "REGISTRATION COMPLETE",
]
OTHER_KEY = "00" * 16


def without(kind, times=10**9):
    """For `tamper`: lose the first messages of this kind. They are readable, under NEA0."""
    lost = []

    def change(octets):
        envelope = read_envelope(octets)
        if (envelope.payload if envelope else octets)[2] == kind.code and len(lost) < times:
            lost.append(octets)
            return []
        return [octets]

    return change


async def test_a_ue_registers_and_leaves_no_timer_running(autojump_clock):
    async with running() as rig:
        assert (await rig.register()).completed
        assert rig.names() == rig.names(Node.UE) == FIRST_REGISTRATION
        assert rig.view().ready
        assert rig.view().algorithms == rig.mobility.state(NR).algorithms == "NIA2 NEA0"
        assert rig.amf.ue(TEST_SUPI).guti == rig.mobility.state(NR).guti
        assert rig.amf.ue(TEST_SUPI).pei == "imeisv-0010100000000100"
        assert rig.ue.registrations == [(NR, True)]
        assert len(rig.amf_service.timers) == 0
        assert rig.ngap(ngap.InitialContextSetupRequest)[0].security_key == bytes(32)


@pytest.mark.parametrize("in_clear", [False, True])
async def test_the_requested_nssai_is_in_the_clear_only_by_option(autojump_clock, in_clear):
    served = {"slices": ["1", "2-00000a"]}
    async with running(served, slices=["2-00000a"], nssai_in_clear=in_clear) as rig:
        await rig.register()
        first = rig.nas(mm.RegistrationRequest)[0]
        assert first.capability is None
        assert first.requested_nssai == ((Snssai(2, 10),) if in_clear else None)
        assert rig.mobility.state(NR).allowed_slices == (Snssai(2, 10),)


@pytest.mark.parametrize("number", [1, 2, 3])
async def test_each_pair_of_algorithms_carries_a_service_request(autojump_clock, number):
    async with running({"integrity": [f"nia{number}"], "ciphering": [f"nea{number}"]}) as rig:
        await rig.with_session(idle=True)
        assert (await rig.outcome(rig.mobility.request_user_plane, [1])).completed
        assert rig.view().algorithms == f"NIA{number} NEA{number}"
        assert rig.view().active_psis == (1,)
        inner = encode(rig.nas(mm.ServiceRequest)[0])
        assert inner not in rig.ngap(ngap.InitialUeMessage)[0].nas


@pytest.mark.parametrize("credentials", [{"algorithm": "xor"}, {"op": "11" * 16, "key": "22" * 16}])
async def test_other_credentials_authenticate(autojump_clock, credentials):
    async with running({"subscribers": [credentials]}, **credentials) as rig:
        assert (await rig.register()).completed


async def test_a_three_digit_mnc_registers(autojump_clock):
    supi = "imsi-310410000000007"
    async with running({"plmn": "310/410", "subscribers": [{"supi": supi}]}, supi=supi) as rig:
        assert (await rig.register()).completed
        assert rig.nas(mm.RegistrationRequest)[0].identity.plmn.mnc == "410"


@pytest.mark.parametrize(("name", "scheme"), [("a", 1), ("b", 2)])
async def test_a_concealed_supi_is_revealed(autojump_clock, name, scheme):
    private = bytes(range(1, 33))
    keys = {"home_network_keys": [{"id": 4, "scheme": name, "private_key": private.hex()}]}
    public = suci.public_key(suci.Scheme(scheme), private).hex()
    async with running(keys, suci={"scheme": name, "key_id": 4, "public_key": public}) as rig:
        assert (await rig.register()).completed
        assert rig.nas(mm.RegistrationRequest)[0].identity.scheme == scheme
        stranger = rig.add_ue(
            "imsi-001010000000002", suci={"scheme": name, "key_id": 5, "public_key": public}
        )
        assert "#9" in (await rig.outcome(stranger.mobility.register, NR)).reason


async def test_a_wrong_key_is_refused_once(autojump_clock):
    async with running(key=OTHER_KEY) as rig:
        assert "AUTHENTICATION REJECT" in (await rig.register()).reason
        await trio.sleep(100)
        assert rig.names()[2:] == ["AUTHENTICATION FAILURE", "AUTHENTICATION REJECT"]
        assert rig.amf.ue(TEST_SUPI) is None


async def test_a_range_covers_its_imsis_and_no_others(autojump_clock):
    async with running({"subscribers": [{"count": 10}]}, supi="imsi-001010000000010") as rig:
        assert (await rig.register()).completed
        for supi in ("imsi-001010000000011", "imsi-001010000000000", "imsi-00101000000001"):
            assert "#7" in (await rig.outcome(rig.add_ue(supi).mobility.register, NR)).reason


async def test_no_common_algorithm_is_tried_five_times_at_t3511(autojump_clock):
    async with running({"ciphering": ["nea2"]}, ciphering=["nea0"]) as rig:
        assert "#23" in (await rig.register()).reason
        await trio.sleep(21)
        assert rig.times(mm.RegistrationRequest) == [0, 10, 20, 30, 40, 60]


@pytest.mark.parametrize(
    "kind", [mm.AuthenticationResponse, mm.SecurityModeComplete, mm.RegistrationComplete]
)
async def test_a_lost_answer_is_asked_for_again(autojump_clock, monkeypatch, kind):
    tamper(monkeypatch, NrAccess, "send_nas", without(kind, times=2))
    async with running() as rig:
        assert (await rig.register()).completed
        await trio.sleep(60)
        assert rig.times(kind, Node.UE) == [0, 6, 12]
        assert rig.view().ready
        assert rig.ue.registrations == [(NR, True)]


async def test_t3560_gives_up_at_its_fifth_expiry(autojump_clock, monkeypatch):
    tamper(monkeypatch, NrAccess, "send_nas", without(mm.SecurityModeComplete))
    async with running(timers={"t3510": "1h"}) as rig:
        rig.mobility.register(NR)
        await trio.sleep(30.5)
        assert rig.times(mm.SecurityModeCommand) == [0, 6, 12, 18, 24]
        sent = [read_envelope(each.nas) for each in rig.ngap(ngap.DownlinkNasTransport)[1:]]
        assert [envelope.sequence for envelope in sent] == [0, 1, 2, 3, 4]
        assert sum(node.connections for node in rig.amf.access_nodes()) == 0


async def test_t3510_and_t3511_pace_the_retries(autojump_clock, monkeypatch):
    tamper(monkeypatch, AccessIndications, "nas_received", without(mm.AuthenticationRequest, times=3))
    async with running() as rig:
        assert (await rig.register()).completed
        assert rig.times(mm.RegistrationRequest) == [0, 25]


async def test_the_amf_discards_forged_plain_and_replayed_nas(autojump_clock, monkeypatch):
    async with running() as rig:
        await rig.register()

        def with_bad_copies(octets):
            forged = octets[:-1] + bytes([octets[-1] ^ 1])
            return [forged, read_envelope(octets).payload, octets, octets]

        tamper(monkeypatch, NrAccess, "send_nas", with_bad_copies)
        rig.ue.establish()
        await settle()
        assert len(rig.nas(mm.UlNasTransport)) == 1
        assert rig.amf_service.counters["dropped_nas_integrity"] == 2
        assert rig.amf_service.counters["dropped_nas_replayed"] == 1


async def test_the_ue_discards_forged_plain_and_replayed_nas(autojump_clock, monkeypatch):
    async with running() as rig:
        await rig.register()

        def with_bad_copies(octets):
            return [octets[:-1] + b"\x02", encode(mm.AuthenticationReject()), octets, octets]

        tamper(monkeypatch, AccessIndications, "nas_received", with_bad_copies)
        rig.ue.establish()
        await settle()
        assert len(rig.ue.received) == 1
        assert rig.mobility.state(NR).registered
        assert rig.ue_service.counters["dropped_nas_integrity"] == 2
        assert rig.ue_service.counters["dropped_nas_replayed"] == 1


async def test_a_ue_with_the_wrong_key_does_not_disturb_the_real_one(autojump_clock):
    async with running() as rig:
        await rig.with_session()
        assert not (await rig.outcome(rig.add_ue(key=OTHER_KEY).mobility.register, NR)).completed
        assert rig.view().ready
        assert rig.view().active_psis == (1,)


async def test_a_restarted_ue_replaces_its_old_self(autojump_clock):
    async with running() as rig:
        await rig.with_session()
        assert (await rig.outcome(rig.add_ue().mobility.register, NR)).completed
        assert rig.smf.sessions == {}
        assert sum(node.connections for node in rig.amf.access_nodes()) == 1


async def test_wlan_shares_the_security_context_and_has_its_own_counts(autojump_clock):
    async with running({"ciphering": ["nea2"]}, wlan=True) as rig:
        await rig.with_session()
        assert (await rig.register(WLAN)).completed
        assert rig.names() == ["REGISTRATION REQUEST", "REGISTRATION ACCEPT", "REGISTRATION COMPLETE"]
        assert read_envelope(rig.ngap(ngap.InitialUeMessage)[0].nas).sequence == 0
        assert rig.nas(mm.RegistrationAccept)[0].result == 3
        rig.ue.establish(2, WLAN)
        await settle()
        assert (await rig.outcome(rig.mobility.deregister, NR)).completed
        assert rig.ue.sessions == {2: WLAN}
        assert (rig.view(NR), rig.view(WLAN).psis) == (None, (2,))


async def test_both_accesses_at_once_authenticate_once(autojump_clock):
    async with running(wlan=True) as rig:
        rig.mobility.register(WLAN)
        await rig.register(NR)
        assert rig.view(NR).ready
        assert rig.view(WLAN).ready
        assert len(rig.nas(mm.AuthenticationRequest)) == 1


async def test_periodic_updates_keep_an_idle_ue_registered(autojump_clock):
    async with running({"timers": {"t3512": "2 min"}}) as rig:
        await rig.with_session(idle=True)
        await trio.sleep(490)
        assert rig.times(mm.RegistrationRequest) == [0, 120, 240, 360]
        assert {each.registration_type for each in rig.nas(mm.RegistrationRequest)} == {
            RegistrationType.PERIODIC
        }
        assert (rig.view().connected, rig.view().psis) == (False, (1,))


async def test_a_silent_ue_is_deregistered_implicitly(autojump_clock):
    async with running({"timers": {"t3512": "2 min"}}) as rig:
        await rig.with_session(idle=True)
        rig.wires.impairment = lambda *_: []
        await trio.sleep(359)
        assert rig.view()
        await trio.sleep(2)
        assert (rig.view(), rig.smf.sessions) == (None, {})


@pytest.mark.parametrize("idle", [False, True])
async def test_deregistration_ends_the_pdu_sessions(autojump_clock, idle):
    async with running() as rig:
        await rig.with_session(idle=idle)
        assert (await rig.outcome(rig.mobility.deregister, NR)).completed
        assert rig.names() == ["DEREGISTRATION REQUEST", "DEREGISTRATION ACCEPT"]
        assert (rig.view(), rig.smf.sessions, rig.ue.sessions) == (None, {}, {})
        assert len(rig.amf_service.timers) == 0
        assert (await rig.register()).completed


@pytest.mark.parametrize("idle", [False, True])
async def test_switching_off_is_not_answered(autojump_clock, idle):
    async with running() as rig:
        await rig.with_session(idle=idle)
        assert (await rig.outcome(rig.mobility.power_off)).completed
        assert rig.names() == ["DEREGISTRATION REQUEST"]
        assert (rig.view(), rig.mobility.state(NR).state) == (None, MmState.NULL)
        assert len(rig.ue_service.timers) == 0
        assert (await rig.register()).completed


async def test_t3521_resends_and_then_deregisters_locally(autojump_clock, monkeypatch):
    tamper(monkeypatch, NrAccess, "send_nas", without(mm.DeregistrationRequest))
    async with running() as rig:
        await rig.with_session()
        assert "T3521" in (await rig.outcome(rig.mobility.deregister, NR)).reason
        assert rig.times(mm.DeregistrationRequest, Node.UE) == [0, 15, 30, 45, 60]
        assert rig.mobility.state(NR).state is MmState.DEREGISTERED


@pytest.mark.parametrize("reregister", [False, True])
async def test_the_network_deregisters_an_idle_ue(autojump_clock, reregister):
    async with running() as rig:
        await rig.with_session(idle=True)
        assert (await rig.outcome(rig.amf.deregister, TEST_SUPI, reregister=reregister)).completed
        await trio.sleep(60)
        assert (rig.smf.sessions, rig.ue.sessions) == ({}, {})
        assert rig.mobility.state(NR).registered is bool(rig.view()) is reregister


async def test_identity_request_and_configuration_update(autojump_clock):
    async with running(imeisv="1234567890123456") as rig:
        await rig.with_session()
        assert (await rig.outcome(rig.amf.request_identity, TEST_SUPI, IdentityType.IMEI)).completed
        assert rig.amf.ue(TEST_SUPI).pei == "imei-123456789012340"
        assert (await rig.outcome(rig.amf.update_configuration, TEST_SUPI, register_again=True)).completed
        assert rig.nas(mm.RegistrationRequest)[0].registration_type == RegistrationType.MOBILITY
        assert rig.view().active_psis == (1,)


@pytest.mark.parametrize("with_file", [False, True])
async def test_a_sim_accepts_the_sqn_of_a_restarted_core(autojump_clock, tmp_path, with_file):
    settings = {"sqn_file": tmp_path / "sqn.json"} if with_file else {}
    async with running(settings) as rig:
        await rig.with_session()
        rig.amf.stop()
        rig.start_core(settings)
        await trio.sleep(5)
        assert rig.view().ready
        assert len(rig.nas(mm.AuthenticationFailure)) == (0 if with_file else 1)


def test_a_resynchronised_sqn_survives_a_crash_and_moves_no_other(tmp_path):
    context = OfflineContext(Node.AMF, Trace())
    before, after = (SequenceNumbers(context, tmp_path / "sqn.json") for _ in range(2))
    before.load()
    assert before.next("imsi-1") == 0x20
    before.resynchronise("imsi-1", 0xFF9BB4D0B607)
    context.advance_to(2)
    used = max(before.next("imsi-1") for _ in range(5000))
    after.load()
    assert after.next("imsi-1") > used > 0xFF9BB4D0B607
    assert after.next("imsi-2") >> 5 < 2**28


@pytest.mark.parametrize("text", ["", "{", json.dumps({"version": 2, "reserved": 1, "offsets": {}})])
def test_an_unreadable_sqn_file_is_refused_and_kept(tmp_path, text):
    (path := tmp_path / "sqn.json").write_text(text)
    with pytest.raises(SetupError, match="not an SQN file"):
        SequenceNumbers(OfflineContext(Node.AMF), path).load()
    assert path.read_text() == text
