"""Authentication, security mode control, identification, configuration update, transport (TS 24.501 5.4)."""

import pytest

from proto5g.identity import Plmn, Snssai, Tai, encode_bcd
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.codec import decode
from proto5g.nas.mm.identities import EquipmentIdentity, OtherIdentity, Suci
from proto5g.nas.mm.values import ACKNOWLEDGE, NO_KEY, REGISTER_AGAIN, RETRANSMIT_INITIAL, IdentityType
from proto5g.nas.protection import SecurityHeader
from proto5g.nas.sm import messages as sm
from proto5g.sbi import RequestType, Routing
from proto5g.security import aka
from proto5g.security.usim import XorAlgorithm
from tests.support.scripted_network import (
    GUTI,
    NR,
    OTHER_GUTI,
    PLMN,
    ScriptedNetwork,
    registered,
    registering,
    requesting_service,
    updating,
)
from ue.mm.entity import MmState
from ue.sm.settings import SessionSettings

# Authentication


def test_a_resent_challenge_gets_the_same_answer_until_the_ue_is_idle():
    network, nr = registering()
    request = network.challenge()
    nr.send_plain(request)
    nr.send_plain(request)
    first, second = nr.take()
    assert first == second == mm.AuthenticationResponse(res_star=network.vector.res_star)
    nr.disconnect()
    network.wait(1)
    nr.expect(mm.RegistrationRequest)
    nr.send_plain(request)
    assert nr.expect(mm.AuthenticationFailure).cause == 21


def test_a_second_challenge_replaces_the_first():
    network, nr = registering()
    nr.authenticate()
    nr.secure()
    assert network.view().algorithms == "NIA2 NEA2"


@pytest.mark.parametrize(("flaw", "cause"), [({"usim": XorAlgorithm(bytes(16))}, 20), ({"amf": 0}, 26)])
def test_a_false_challenge_is_refused_and_gives_no_key(flaw, cause):
    network, nr = registering()
    nr.send_plain(network.challenge(**flaw))
    assert nr.take() == [mm.AuthenticationFailure(cause=cause)]
    nr.deliver(nr.security_mode_command())
    assert nr.expect(mm.SecurityModeReject).cause == 24


@pytest.mark.parametrize(("sqn", "fresh"), [(640, False), (608, False), (672, True), (1, True), (624, True)])
def test_an_sqn_must_exceed_the_last_of_its_index(sqn, fresh):
    network, nr = registering()
    for accepted in (640, 1283):
        nr.send_plain(network.challenge(sqn=accepted))
        nr.expect(mm.AuthenticationResponse)
    request = network.challenge(sqn=sqn)
    nr.send_plain(request)
    answer = nr.expect(mm.AuthenticationResponse if fresh else mm.AuthenticationFailure)
    if not fresh:
        usim = network.ue.settings.usim_algorithm()
        assert (answer.cause, aka.read_auts(usim, request.rand, answer.auts)) == (21, 1283)


def test_a_challenge_with_the_ngksi_in_use_is_refused():
    network, nr = registered()
    nr.send(network.challenge(ksi=0))
    assert nr.take() == [mm.AuthenticationFailure(cause=71)]


@pytest.mark.parametrize("ies", [{"eap": bytes(4)}, {"rand": bytes(16)}, {"autn": bytes(16)}])
def test_a_challenge_without_rand_and_autn_gets_status_100(ies):
    _, nr = registering()
    nr.send_plain(mm.AuthenticationRequest(ksi=0, abba=bytes(2), **ies))
    assert nr.take() == [mm.MmStatus(cause=100)]


@pytest.mark.parametrize("situation", [registering, updating])
def test_an_authentication_reject_ends_all_attempts(situation):
    network, nr = situation()
    nr.send_plain(mm.AuthenticationReject())
    assert network.heard() == ["rejected: AUTHENTICATION REJECT: check the key and OP or OPc on both sides"]
    view = network.view()
    assert (view.state, view.guti, view.algorithms) == (MmState.DEREGISTERED, None, None)
    assert network.timers() == {"T3540"}
    network.wait(10_000)
    assert (nr.take(), nr.open) == ([], False)


# Security mode control


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_complete_is_the_first_message_under_the_new_context(number):
    network, nr = registering()
    complete = nr.secure(integrity=number, ciphering=3 - number)
    assert (nr.uplink[-1].header, complete.imeisv) == (SecurityHeader.CIPHERED_NEW_CONTEXT, None)
    assert network.view().algorithms == f"NIA{number} NEA{3 - number}"


@pytest.mark.parametrize(("asked", "identity"), [(1, EquipmentIdentity("0010100000000100")), (0, None)])
def test_the_imeisv_is_given_on_request(asked, identity):
    _, nr = registering()
    assert nr.secure(imeisv_request=asked).imeisv == identity


@pytest.mark.parametrize("situation", [updating, requesting_service])
@pytest.mark.parametrize("information", [None, 1, RETRANSMIT_INITIAL])
def test_a_protected_initial_message_is_repeated_only_on_request(situation, information):
    _, nr = situation()
    request = nr.uplink[-1].message
    container = nr.secure(ksi=1, additional_information=information).container
    assert (container and decode(container)) == (request if information == RETRANSMIT_INITIAL else None)


def test_with_no_procedure_there_is_nothing_to_repeat():
    _, nr = registered()
    assert nr.secure(ksi=1, additional_information=RETRANSMIT_INITIAL).container is None


@pytest.mark.parametrize(
    ("declared", "command", "cause"),
    [
        ({}, {"integrity": 0}, 24),
        ({"integrity": ["nia1"]}, {"integrity": 2}, 24),
        ({"ciphering": ["nea2"]}, {"ciphering": 0}, 24),
        ({}, {"ksi": 3}, 24),
        ({}, {"replayed_capability": b"\x80\x20\x80\x20"}, 23),
    ],
)
def test_an_unacceptable_command_is_rejected_in_plain_and_a_good_one_may_follow(declared, command, cause):
    network, nr = registering(**declared)
    nr.authenticate()
    nr.deliver(nr.security_mode_command(**command))
    assert (nr.take(), nr.uplink[-1].header) == ([mm.SecurityModeReject(cause=cause)], None)
    assert network.view().algorithms is None
    nr.deliver(nr.security_mode_command(integrity=1))
    nr.expect(mm.SecurityModeComplete)


@pytest.mark.parametrize("ksi", [0, 5])
def test_a_forged_command_is_rejected_under_the_old_context_which_stays(ksi):
    network, nr = registered()
    octets = bytearray(nr.security_mode_command(ksi, ciphering=0, same_key=True))
    octets[2] ^= ksi == 0
    nr.deliver(bytes(octets))
    assert (nr.take(), nr.uplink[-1].header) == ([mm.SecurityModeReject(cause=24)], SecurityHeader.CIPHERED)
    assert (network.view().algorithms, network.counters["dropped_nas_integrity"]) == ("NIA2 NEA2", 1)


def test_a_replayed_command_does_not_reset_the_counts():
    network, nr = registering()
    nr.authenticate()
    command = nr.security_mode_command()
    nr.deliver(command)
    nr.expect(mm.SecurityModeComplete)
    nr.deliver(command)
    assert (nr.take(), network.counters["dropped_nas_replayed"]) == ([], 1)


def test_the_algorithms_can_change_under_the_same_key():
    network, nr = registered()
    nr.deliver(nr.security_mode_command(integrity=1, ciphering=3, same_key=True))
    nr.expect(mm.SecurityModeComplete)
    assert (network.view().algorithms, nr.establish()) == ("NIA1 NEA3", 1)


# Identification

NO_IDENTITY = OtherIdentity(b"\x00")
SUCI = Suci(PLMN, "0000", 0, 0, encode_bcd("0000000001"))


@pytest.mark.parametrize(
    ("kind", "identity"),
    [
        (IdentityType.SUCI, SUCI),
        (IdentityType.NONE, SUCI),
        (IdentityType.GUTI, GUTI),
        (IdentityType.S_TMSI, GUTI.s_tmsi),
        (IdentityType.IMEISV, EquipmentIdentity("1234567890123456")),
        (IdentityType.IMEI, EquipmentIdentity("123456789012340")),
        (6, NO_IDENTITY),
    ],
)
def test_each_identity(kind, identity):
    _, nr = registered(imeisv="1234567890123456", supi="imsi-001010000000001")
    nr.send(mm.IdentityRequest(identity_type=kind))
    assert nr.expect(mm.IdentityResponse).identity == identity


@pytest.mark.parametrize("kind", [IdentityType.GUTI, IdentityType.S_TMSI])
def test_a_temporary_identity_that_the_ue_lacks(kind):
    _, nr = registering()
    nr.secure()
    nr.send(mm.IdentityRequest(identity_type=kind))
    assert nr.expect(mm.IdentityResponse).identity == NO_IDENTITY


@pytest.mark.parametrize(
    ("settings", "serving", "home", "msin"),
    [
        ({}, Plmn("310", "410"), Plmn("310", "410"), "123456789"),
        ({}, PLMN, Plmn("310", "41"), "0123456789"),
        ({"plmn": "310-410"}, PLMN, Plmn("310", "410"), "123456789"),
        ({"plmn": "310-410"}, Plmn("310", "41"), Plmn("310", "410"), "123456789"),
    ],
)
def test_the_length_of_the_mnc_comes_from_the_settings_or_the_cell(settings, serving, home, msin):
    network = ScriptedNetwork(supi="imsi-310410123456789", suci={"routing_indicator": "12"}, **settings)
    network.cell = (serving, 1)
    network.mobility.register(NR)
    assert network.nr.expect(mm.RegistrationRequest).identity == Suci(home, "12", 0, 0, encode_bcd(msin))


def test_a_concealed_suci_names_its_key_and_hides_the_msin():
    _, nr = registering(suci={"scheme": "a", "public_key": "09" + "00" * 31, "key_id": 7})
    suci = nr.uplink[0].message.identity
    assert (suci.scheme, suci.key_id) == (1, 7)
    assert encode_bcd("0000000001") not in nr.connections[0].nas


def test_a_suci_profile_needs_a_key_that_fits():
    with pytest.raises(ValueError, match="profile B needs the home network's public key"):
        ScriptedNetwork(suci={"scheme": "b", "public_key": "09"})


# Configuration update


def test_a_configuration_update_replaces_what_it_holds():
    network, nr = registered()
    slices, areas = (Snssai(2),), (Tai(PLMN, 7),)
    nr.send(mm.ConfigurationUpdateCommand(guti=OTHER_GUTI, allowed_nssai=slices, tracking_areas=areas))
    nr.send(mm.ConfigurationUpdateCommand())
    nr.user.cell_found(PLMN, 7)
    assert (network.view().guti, network.view().allowed_slices) == (OTHER_GUTI, slices)
    assert (nr.paging, nr.take()) == (OTHER_GUTI.s_tmsi, [])


@pytest.mark.parametrize(
    ("indication", "answers"),
    [
        (ACKNOWLEDGE, [mm.ConfigurationUpdateComplete]),
        (REGISTER_AGAIN, [mm.RegistrationRequest]),
        (ACKNOWLEDGE | REGISTER_AGAIN, [mm.ConfigurationUpdateComplete, mm.RegistrationRequest]),
    ],
)
def test_the_configuration_update_indication(indication, answers):
    _, nr = registered()
    nr.send(mm.ConfigurationUpdateCommand(indication=indication))
    assert nr.kinds() == answers


# NAS transport


def message(number):
    return bytes([0x2E, 1, number, sm.ModificationComplete.TYPE])


def test_the_transport_carries_the_routing():
    network, nr = registered()
    network.mobility.send_sm(NR, 2, message(0), Routing(RequestType.INITIAL, "ims", Snssai(3), 1))
    assert nr.uplink[-1].message == mm.UlNasTransport(
        payload=message(0), psi=2, old_psi=1, request_type=1, snssai=Snssai(3), dnn="ims"
    )


def test_in_idle_mode_32_different_messages_wait_in_order():
    network, nr = registered(idle=True)
    for number in (0, *range(33)):
        network.mobility.send_sm(NR, 1, message(number), Routing())
    nr.expect(mm.ServiceRequest)
    nr.send(mm.ServiceAccept())
    assert [each.pti for each in nr.take()] == list(range(32))
    assert network.counters["dropped_sm_outbox_full"] == 1


def test_5gsm_waits_for_a_registration_but_is_dropped_with_none_in_sight():
    network = ScriptedNetwork()
    network.mobility.send_sm(NR, 1, message(1), Routing())
    assert network.counters["dropped_sm_deregistered"] == 1
    network.mobility.register(NR)
    network.mobility.send_sm(NR, 1, message(2), Routing())
    assert network.nr.expect(mm.RegistrationRequest).ksi == NO_KEY
    network.nr.secure()
    network.nr.accept_registration()
    assert network.nr.take() == [mm.RegistrationComplete(), sm.ModificationComplete(1, 2)]


def test_a_payload_that_is_not_5gsm_is_dropped():
    network, nr = registered(psis=1)
    nr.send(mm.DlNasTransport(payload_type=2, payload=bytes.fromhex("2e0100d324"), psi=1))
    assert (nr.take(), network.psis, network.counters["dropped_nas_payload"]) == ([], [1], 1)


@pytest.mark.parametrize("cause", [None, 90])
@pytest.mark.parametrize("payload", ["2e", "2e0100"])
def test_a_payload_that_is_too_short_is_ignored(payload, cause):
    network, nr = registered(psis=1)
    nr.send(mm.DlNasTransport(payload=bytes.fromhex(payload), cause=cause))
    assert (nr.take(), network.psis) == ([], [1])


def test_5gsm_hears_the_cause_and_the_back_off_of_a_message_that_is_sent_back():
    network, nr = registered()
    network.ue.sessions.establish(SessionSettings(), network.done)
    nr.send(mm.DlNasTransport(payload=nr.uplink[-1].message.payload, psi=1, cause=22, back_off=60))
    assert network.heard() == ["aborted: the AMF did not forward the request: 5GMM cause #22 congestion"]
    assert network.timers() == {"T3396"}
