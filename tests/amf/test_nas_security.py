"""What the AMF lets in from a UE that protects NAS wrongly (TS 24.501 4.4), or sends it amiss (clause 7)."""

from dataclasses import replace

import pytest

from proto5g.identity import Snssai
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.codec import encode
from proto5g.nas.mm.values import SWITCH_OFF, RegistrationType
from proto5g.nas.protection import SecurityHeader
from proto5g.ngap import messages as ngap
from proto5g.ngap.values import SessionItem
from runtime5g.settings.values import TEST_SUPI
from runtime5g.trace import DiscardedNas, Layer, Message, Node
from tests.support.amf import KEY, NORMAL, NR, SETUP, SM, UNSPECIFIED, AmfRig, ScriptedUe, kinds

TRANSPORT = mm.UlNasTransport(payload=SM, psi=1)
FORWARDED = [("update_sm_context", KEY, SM, None)]
TEST_MODE_ANSWER = bytes.fromhex("0f85")


def uplink_in_trace(rig):
    messages = (event for event in rig.events if isinstance(event, Message) and event.source is Node.UE)
    return [(event.layer, event.octets) for event in messages]


def discarded(rig):
    return [event.ue for event in rig.events if isinstance(event, DiscardedNas)]


def forged(octets):
    return octets[:2] + bytes([octets[2] ^ 1]) + octets[3:]


@pytest.mark.parametrize("ciphering", ["nea0", "nea2"])
@pytest.mark.parametrize("header", [None, SecurityHeader.INTEGRITY, SecurityHeader.INTEGRITY_NEW_CONTEXT])
@pytest.mark.parametrize("message", [TRANSPORT, TEST_MODE_ANSWER, b"\x7e\x00\xff"], ids=["sm", "test", "bad"])
def test_unciphered_nas_on_a_secure_connection_is_discarded_unanswered(ciphering, header, message):
    rig = AmfRig(ciphering=[ciphering])
    ue = rig.registered_ue(1)
    rig.events.clear()
    assert ue.send(message, header) + rig.told() + uplink_in_trace(rig) + rig.refusals() == []
    assert (rig.counters["dropped_nas_integrity"], discarded(rig)) == (1, [TEST_SUPI])
    ue.send(TRANSPORT)
    assert rig.told() == FORWARDED


@pytest.mark.parametrize("kind", ["registration_request", "service_request"])
def test_an_initial_message_must_be_ciphered_too_once_the_ue_has_begun_to(kind):
    rig = AmfRig(ciphering=["nea2"])
    ue = rig.registered_ue(1, idle=True)
    ue.connect()
    ue.send(TRANSPORT)
    assert ue.send(getattr(ue, kind)(), SecurityHeader.INTEGRITY) == []
    assert (rig.counters["dropped_nas_integrity"], rig.view().psis) == (1, (1,))
    assert ue.send(getattr(ue, kind)()) != []


def test_a_verified_deregistration_is_taken_unciphered_as_some_ues_send_it():
    rig = AmfRig(ciphering=["nea2"])
    ue = rig.registered_ue(1)
    answer, release = ue.send(ue.deregistration_request(), SecurityHeader.INTEGRITY)
    assert (answer, release.name) == (mm.DeregistrationAccept(), "deregister")


def test_security_mode_complete_begins_the_ciphering():
    rig = AmfRig(ciphering=["nea2"])
    ue = ScriptedUe(rig.gnb)
    ue.open(ue.registration_request())
    ue.authenticate()
    ue.complete_security()
    assert ue.send(ue.service_request(), SecurityHeader.INTEGRITY) == []
    assert rig.counters["dropped_nas_integrity"] == 1
    assert ue.headers == [None, SecurityHeader.INTEGRITY_NEW_CONTEXT, SecurityHeader.CIPHERED]


def test_a_ue_that_missed_the_accept_may_ask_again_unciphered():
    rig = AmfRig(ciphering=["nea2"])
    ue = rig.registered_ue(idle=True)
    ue.connect()
    assert ue.send(ue.service_request(), SecurityHeader.INTEGRITY) == [mm.ServiceAccept()]


def test_under_null_ciphering_a_connected_ue_may_deregister_with_an_unciphered_header(rig):
    ue = rig.registered_ue()
    assert ue.send(ue.deregistration_request(), SecurityHeader.INTEGRITY)[0] == mm.DeregistrationAccept()


def test_a_wrong_mac_uses_up_no_count(rig):
    ue = rig.registered_ue(1)
    genuine = ue.protect(TRANSPORT, SecurityHeader.CIPHERED)
    assert ue.send(forged(genuine), None) + rig.told() == []
    ue.send(genuine, None)
    assert (rig.told(), rig.counters["dropped_nas_integrity"]) == (FORWARDED, 1)


def test_a_count_is_accepted_once_and_never_after_a_later_one(rig):
    ue = rig.registered_ue(1)
    first, second = (ue.protect(TRANSPORT, SecurityHeader.CIPHERED) for _ in range(2))
    for octets in (second, second, first):
        assert ue.send(octets, None) == []
    assert (rig.told(), rig.counters["dropped_nas_replayed"]) == (FORWARDED, 2)


def test_a_downlink_message_sent_back_fails_the_integrity_check(rig):
    ue = rig.registered_ue()
    rig.amf.n1n2_message_transfer(KEY, SM, None)
    sent = [event.octets for event in rig.events if isinstance(event, Message)][-1]
    assert ue.heard() == [mm.DlNasTransport(payload=SM, psi=1)]
    assert ue.send(sent[sent.index(b"\x7e\x02") :], None) == []
    assert rig.counters["dropped_nas_integrity"] == 1


@pytest.mark.parametrize(
    "header", [None, SecurityHeader.INTEGRITY, SecurityHeader.CIPHERED, SecurityHeader.CIPHERED_NEW_CONTEXT]
)
@pytest.mark.parametrize("message", [TRANSPORT, mm.RegistrationComplete(), mm.SecurityModeComplete()])
def test_a_connection_cannot_be_opened_with_a_message_that_names_no_ue(rig, header, message):
    ue = rig.registered_ue(1, idle=True)
    assert ue.open(message, header) + rig.told() == [UNSPECIFIED]
    assert (rig.counters["dropped_nas_integrity"], rig.view().connected) == (1, False)


@pytest.mark.parametrize("kind", [NR, NR | SWITCH_OFF])
@pytest.mark.parametrize("protected", [False, True])
def test_an_unverified_deregistration_leaves_the_ue_as_it_was(rig, kind, protected):
    ue = rig.registered_ue(1)
    request = ue.deregistration_request(kind)
    octets = forged(ue.protect(request, SecurityHeader.INTEGRITY)) if protected else request
    assert ue.on(rig.gnb).open(octets) == [UNSPECIFIED]
    assert (ue.heard(), rig.told(), rig.view().active_psis) == ([], [], (1,))
    assert rig.counters["initial_nas_failing_integrity"] == protected


def test_an_unverified_service_request_gets_cause_9_and_changes_no_context(rig):
    ue = rig.registered_ue(1, idle=True)
    octets = forged(ue.protect(ue.service_request(session_status=frozenset()), SecurityHeader.INTEGRITY))
    assert ue.open(octets) == [mm.ServiceReject(cause=9)]
    rig.wait(0.49)
    assert ue.heard() == []
    rig.wait(0.02)
    assert (ue.heard(), rig.told(), rig.counters["service_requests_rejected"]) == ([NORMAL], [], 1)
    assert ue.connect(session_status=frozenset({1})) == [mm.ServiceAccept(session_status=frozenset({1}))]


def test_an_unverified_update_is_authenticated_and_asked_for_again(rig):
    ue = rig.registered_ue(1, idle=True)
    update = ue.registration_request(RegistrationType.MOBILITY)
    assert kinds(ue.open(forged(ue.protect(update, SecurityHeader.INTEGRITY)))) == [mm.AuthenticationRequest]
    assert not rig.view().connected
    (command,) = ue.authenticate()
    assert command.additional_information == 2
    (setup,) = ue.complete_security(container=encode(replace(update, session_status=frozenset({1, 2}))))
    assert setup.nas.session_status == {1}


@pytest.mark.parametrize(
    ("message", "header"),
    [
        *(
            (mm.SecurityModeComplete(), header)
            for header in (None, SecurityHeader.INTEGRITY, SecurityHeader.CIPHERED)
        ),
        (mm.SecurityModeComplete(), SecurityHeader.INTEGRITY_NEW_CONTEXT),
        (mm.SecurityModeReject(cause=24), SecurityHeader.CIPHERED_NEW_CONTEXT),
        (TRANSPORT, SecurityHeader.CIPHERED_NEW_CONTEXT),
    ],
)
def test_only_a_properly_protected_complete_takes_the_new_context_into_use(rig, message, header):
    ue = ScriptedUe(rig.gnb)
    ue.open(ue.registration_request())
    ue.authenticate()
    assert ue.send(message, header) == []
    assert (rig.amf.ue(TEST_SUPI), rig.counters["dropped_nas_integrity"]) == (None, 1)
    assert kinds(ue.complete_security()) == [ngap.InitialContextSetupRequest]
    assert (Layer.NAS, encode(mm.SecurityModeComplete())) in uplink_in_trace(rig)


@pytest.mark.parametrize("ciphered", [False, True])
def test_the_container_of_an_initial_message_is_what_counts(ciphered):
    rig = AmfRig(ciphering=["nea2"])
    ue = rig.registered_ue(1, idle=True)
    whole = encode(ue.service_request(uplink_data_status=frozenset({1})))
    container = ue.security.seal_container(whole, NR) if ciphered else whole
    assert ue.open(ue.service_request(container=container), SecurityHeader.INTEGRITY) == []
    assert (rig.told(), uplink_in_trace(rig)[-1]) == ([("activate_user_plane", KEY)], (Layer.NAS, whole))
    rig.amf.user_plane_activation(KEY, SETUP)
    assert ue.heard()[0].sessions == (SessionItem(1, SETUP, None, Snssai(1)),)


def test_a_container_with_another_message_is_passed_over(rig):
    ue = rig.registered_ue(1, idle=True)
    assert ue.connect(container=encode(ue.registration_request())) == [mm.ServiceAccept()]
    assert rig.told() == []


def test_a_test_mode_answer_goes_only_to_the_trace(rig):
    ue = rig.registered_ue()
    assert ue.send(TEST_MODE_ANSWER) + rig.told() == []
    assert uplink_in_trace(rig)[-1] == (Layer.TEST_MODE, TEST_MODE_ANSWER)


@pytest.mark.parametrize(
    ("plain", "answers"),
    [
        ("7e00", []),
        ("2e0100cc", []),
        ("7e0064", []),
        ("7e00ff", [mm.MmStatus(cause=97)]),
        ("7e0067", [mm.MmStatus(cause=96)]),
        ("7e004c", [mm.ServiceReject(cause=96)]),
        ("7e0041", [mm.RegistrationReject(cause=96), NORMAL]),
    ],
)
def test_what_cannot_be_decoded_is_traced_and_answered_as_clause_7_says(rig, plain, answers):
    ue = rig.registered_ue(1)
    assert ue.send(bytes.fromhex(plain)) == answers
    assert uplink_in_trace(rig)[-1] == (Layer.NAS, bytes.fromhex(plain))
    assert (rig.counters["dropped_bad_nas"], rig.refusals(), rig.view().psis) == (1, [], (1,))


@pytest.mark.parametrize(
    ("octets", "answers"),
    [
        ("7e0041", [mm.RegistrationReject(cause=96), NORMAL]),
        ("7e004c", [mm.ServiceReject(cause=96), NORMAL]),
        ("7e0067", [UNSPECIFIED]),
        ("7e0500", [UNSPECIFIED]),
        ("7e020000000000" + "7e0041", [UNSPECIFIED]),
    ],
)
def test_a_malformed_first_message_ends_its_connection(rig, octets, answers):
    assert ScriptedUe(rig.gnb).open(bytes.fromhex(octets)) == answers
    assert (rig.counters["dropped_bad_nas"], rig.refusals()) == (1, [])


@pytest.mark.parametrize(
    ("message", "answers"),
    [
        (mm.RegistrationComplete(), []),
        (mm.AuthenticationResponse(res_star=bytes(16)), []),
        (mm.SecurityModeComplete(), []),
        (mm.SecurityModeReject(cause=24), []),
        (mm.NetworkDeregistrationAccept(), []),
        (mm.ConfigurationUpdateComplete(), []),
        (mm.ServiceAccept(), [mm.MmStatus(cause=97)]),
        (mm.AuthenticationReject(), [mm.MmStatus(cause=97)]),
        (mm.DlNasTransport(payload=SM, psi=1), [mm.MmStatus(cause=97)]),
    ],
)
def test_a_message_out_of_state_or_of_the_wrong_direction_changes_nothing(rig, message, answers):
    ue = rig.registered_ue(1)
    before = rig.amf.ue(TEST_SUPI)
    assert ue.send(message) + rig.told() == answers
    assert (rig.amf.ue(TEST_SUPI), rig.counters["dropped_nas_unexpected"]) == (before, 1)


def test_a_status_is_not_answered_and_is_no_drop(rig):
    assert rig.registered_ue().send(mm.MmStatus(cause=98)) == []
    assert not any(name.startswith("dropped") for name in rig.counters)
