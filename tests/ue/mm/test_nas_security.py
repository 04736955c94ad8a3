"""What the UE takes from a network that protects messages wrongly (TS 24.501 4.4) or garbles them (7)."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from proto5g.nas import test_mode
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.codec import MESSAGE_TYPES, decode, encode
from proto5g.nas.mm.values import ACKNOWLEDGE, IdentityType
from proto5g.nas.protection import NasDirection, SecurityContext, SecurityHeader
from proto5g.nas.sm import codec as sm_codec
from proto5g.nas.sm import messages as sm
from runtime5g.trace import Layer, Message, Node
from tests.support.scripted_network import (
    GUTI,
    NR,
    OTHER_GUTI,
    ScriptedNetwork,
    registered,
    registering,
    requesting_service,
    updating,
)
from ue.mm.entity import MmState

ASK_IMEISV = mm.IdentityRequest(identity_type=IdentityType.IMEISV)
ASK_SUCI = mm.IdentityRequest(identity_type=IdentityType.SUCI)
RELEASE = mm.DlNasTransport(payload=sm_codec.encode(sm.ReleaseCommand(1, 0, 36)), psi=1)
NEW_GUTI = mm.ConfigurationUpdateCommand(guti=OTHER_GUTI, indication=ACKNOWLEDGE)
NEED_SECURITY = [
    ASK_IMEISV,
    RELEASE,
    NEW_GUTI,
    mm.RegistrationAccept(result=1, guti=OTHER_GUTI),
    mm.ServiceAccept(session_status=frozenset()),
    mm.NetworkDeregistrationRequest(deregistration_type=1),
    mm.MmStatus(cause=111),
    mm.SecurityModeCommand(algorithms=0x02, ksi=0, replayed_capability=b"\xf0" * 4),
    *[kind(cause=cause) for kind in (mm.RegistrationReject, mm.ServiceReject) for cause in (76, 78)],
]
MAY_PRECEDE_SECURITY = [
    ASK_SUCI,
    mm.AuthenticationRequest(ksi=1, abba=bytes(2), rand=bytes(16), autn=bytes(16)),
    mm.AuthenticationReject(),
    mm.RegistrationReject(cause=3),
    mm.ServiceReject(cause=3),
    mm.DeregistrationAccept(),
]


def name(value):
    return getattr(value, "name", None) or getattr(value, "__name__", None)


def assert_discarded(network, octets, counter="dropped_nas_integrity"):
    network.nr.user.connected()
    before = network.view(), network.psis, network.timers(), network.counters[counter] + 1
    network.nr.deliver(octets)
    assert (network.view(), network.psis, network.timers(), network.counters[counter]) == before
    assert (network.nr.take(), network.outcomes) == ([], [])


def plain(nr, message):
    return encode(message)


def unciphered(nr, message):
    return nr.protect(message, SecurityHeader.INTEGRITY)


def with_a_wrong_mac(nr, message):
    octets = bytearray(nr.protect(message))
    octets[2] ^= 1
    return bytes(octets)


def with_another_key(nr, message):
    return nr.protect(message, security=SecurityContext(0, bytes(32), 2, 2))


def for_the_other_access(nr, message):
    return nr.network.wlan.protect(message)


def as_uplink(nr, message):
    return nr.network.security.protect(encode(message), NR, NasDirection.UPLINK, SecurityHeader.CIPHERED)


@pytest.mark.parametrize("message", [*NEED_SECURITY[:7], *MAY_PRECEDE_SECURITY], ids=name)
@pytest.mark.parametrize(
    "spoil", [plain, unciphered, with_a_wrong_mac, with_another_key, for_the_other_access, as_uplink]
)
def test_once_the_exchange_is_secure_all_else_is_discarded(spoil, message):
    network, nr = registered(psis=1)
    assert_discarded(network, spoil(nr, message))


@pytest.mark.parametrize("spoil", [plain, unciphered, with_a_wrong_mac, with_another_key])
def test_a_discarded_message_does_not_spoil_the_next(spoil):
    _, nr = registered()
    nr.deliver(spoil(nr, ASK_IMEISV))
    nr.send(ASK_IMEISV)
    nr.expect(mm.IdentityResponse)


@pytest.mark.parametrize("message", NEED_SECURITY, ids=name)
@pytest.mark.parametrize("situation", [registering, updating, requesting_service])
def test_before_security_only_the_listed_messages_may_be_plain(situation, message):
    network, _ = situation()
    assert_discarded(network, encode(message))


@pytest.mark.parametrize("message", NEED_SECURITY, ids=name)
@pytest.mark.parametrize("situation", [updating, requesting_service])
def test_integrity_without_ciphering_does_not_make_a_connection_secure(situation, message):
    network, nr = situation(psis=1)
    assert_discarded(network, unciphered(nr, message))


@pytest.mark.parametrize("form", [plain, unciphered])
def test_a_listed_message_is_answered_unciphered_before_the_exchange_is_secure(form):
    _, nr = requesting_service()
    nr.deliver(form(nr, ASK_SUCI))
    nr.expect(mm.IdentityResponse)
    assert nr.uplink[-1].header is SecurityHeader.INTEGRITY
    nr.send(ASK_SUCI)
    assert nr.uplink[-1].header is SecurityHeader.CIPHERED


def test_under_nea0_the_header_need_not_say_ciphered_but_integrity_is_still_needed():
    network = ScriptedNetwork()
    network.nr.register(ciphering=0)
    assert_discarded(network, encode(ASK_SUCI))
    network.nr.send(ASK_IMEISV, SecurityHeader.INTEGRITY)
    network.nr.expect(mm.IdentityResponse)
    assert network.nr.uplink[-1].header is SecurityHeader.CIPHERED


def test_a_protected_message_is_discarded_with_no_security_context():
    network, nr = registering()
    assert_discarded(network, with_another_key(nr, ASK_SUCI))


def test_a_replay_is_discarded_also_on_a_later_connection():
    network, nr = registered()
    octets = nr.protect(ASK_IMEISV)
    nr.deliver(octets)
    nr.expect(mm.IdentityResponse)
    assert_discarded(network, octets, "dropped_nas_replayed")
    nr.disconnect()
    network.mobility.connect(NR)
    nr.expect(mm.ServiceRequest)
    assert_discarded(network, octets, "dropped_nas_replayed")


def test_a_gap_is_taken_and_what_was_overtaken_is_not():
    network, nr = registered()
    first, second = nr.protect(NEW_GUTI), nr.protect(ASK_IMEISV)
    nr.deliver(second)
    nr.expect(mm.IdentityResponse)
    assert_discarded(network, first, "dropped_nas_replayed")


def test_the_count_runs_past_the_sequence_number():
    network, nr = registered()
    old = nr.protect(NEW_GUTI)
    for _ in range(300):
        nr.send(ASK_IMEISV)
    assert nr.kinds() == [mm.IdentityResponse] * 300
    nr.deliver(old)
    assert (nr.take(), network.view().guti) == ([], GUTI)


def test_only_a_security_mode_command_may_announce_a_new_context():
    network, nr = registered()
    assert_discarded(network, nr.protect(ASK_IMEISV, SecurityHeader.INTEGRITY_NEW_CONTEXT))


def test_nothing_is_taken_with_no_connection():
    network, nr = registered(idle=True)
    assert_discarded(network, nr.protect(NEW_GUTI), "dropped_nas_idle")
    assert not network.view().connected


def test_the_initial_message_shows_only_its_cleartext_ies():
    _, nr = requesting_service(psis=1)
    _, header, cleartext, whole = nr.uplink[-1]
    assert (header, cleartext.session_status, whole.session_status) == (SecurityHeader.INTEGRITY, None, {1})
    assert encode(whole) not in nr.connections[-1].nas


def deregistering():
    network, nr = registered()
    network.mobility.deregister(NR)
    nr.expect(mm.DeregistrationRequest)
    return network, nr


def secured():
    network, nr = registering()
    nr.secure()
    return network, nr


def deregistered():
    network, nr = deregistering()
    nr.send(mm.DeregistrationAccept())
    return network, nr


REGISTRATION_ACCEPT = mm.RegistrationAccept(result=1, guti=OTHER_GUTI)
REGISTRATION_REJECT, SERVICE_REJECT = mm.RegistrationReject(cause=3), mm.ServiceReject(cause=3)
SERVICE_ANSWERS = [mm.ServiceAccept(session_status=frozenset()), SERVICE_REJECT]
OUT_OF_STATE = {
    secured: [*SERVICE_ANSWERS, mm.DeregistrationAccept(), RELEASE, NEW_GUTI],
    registered: [*SERVICE_ANSWERS, REGISTRATION_REJECT, mm.DeregistrationAccept()],
    updating: [*SERVICE_ANSWERS, mm.DeregistrationAccept()],
    requesting_service: [REGISTRATION_REJECT, mm.DeregistrationAccept()],
    deregistering: [*SERVICE_ANSWERS, REGISTRATION_ACCEPT, REGISTRATION_REJECT],
    deregistered: [*SERVICE_ANSWERS, REGISTRATION_ACCEPT, REGISTRATION_REJECT, RELEASE, NEW_GUTI],
}


@pytest.mark.parametrize(
    ("situation", "message"), [(at, each) for at, all_ in OUT_OF_STATE.items() for each in all_], ids=name
)
def test_a_message_out_of_state_gets_status_98_and_changes_nothing(situation, message):
    network, nr = situation()
    nr.user.connected()
    before = network.view(), network.timers()
    nr.send(message)
    assert nr.expect(mm.MmStatus).cause == 98
    assert (network.view(), network.timers(), network.outcomes) == (*before, [])
    assert network.counters["dropped_nas_unexpected"] == 1


def test_before_security_a_message_out_of_state_gets_no_answer():
    network, _ = registering()
    assert_discarded(network, encode(SERVICE_REJECT), "dropped_nas_unexpected")


@pytest.mark.parametrize(
    ("octets", "causes", "counter"),
    [
        (encode(mm.RegistrationComplete()).hex(), [97], "dropped_nas_unexpected"),
        ("7e00ff", [97], "dropped_bad_nas"),
        ("7e005b", [96], "dropped_bad_nas"),
        ("7e0064", [], "dropped_bad_nas"),
        ("7e00", [], "dropped_bad_nas"),
    ],
)
def test_what_cannot_be_used_gets_the_status_of_clause_7(octets, causes, counter):
    network, nr = registered()
    nr.send(bytes.fromhex(octets))
    assert ([status.cause for status in nr.take()], network.counters[counter]) == (causes, 1)


@pytest.mark.parametrize("octets", ["", "7e", "7e00ff", "7e005b", "7e0500", "7e020000", "2e0100d324"])
def test_plain_rubbish_gets_no_answer(octets):
    network, _ = registering()
    assert_discarded(network, bytes.fromhex(octets), "dropped_bad_nas")


def test_a_status_changes_nothing_and_gets_no_answer():
    network, nr = requesting_service()
    nr.send(mm.MmStatus(cause=111))
    assert (nr.take(), network.view().state) == ([], MmState.SERVICE_REQUEST_INITIATED)


@settings(max_examples=150)
@given(
    st.sampled_from(list(OUT_OF_STATE)),
    st.lists(st.tuples(st.sampled_from(sorted(MESSAGE_TYPES)), st.binary(max_size=8)), max_size=4),
)
def test_no_message_makes_the_ue_raise_or_leaves_a_caller_waiting(situation, messages):
    network, nr = situation()
    for code, body in messages:
        nr.send(bytes([0x7E, 0, code]) + body)
    network.wait(200)
    assert len(network.context.waiters) == 0


def test_test_mode_needs_security_and_is_traced_as_its_own_layer():
    activate = test_mode.decode(bytes.fromhex("0f8401"))
    network, nr = registering()
    assert_discarded(network, test_mode.encode(activate), "dropped_bad_nas")
    nr.secure()
    network.events.clear()
    nr.send(test_mode.encode(activate))
    assert nr.take() == [test_mode.encode(activate.complete())]
    assert traced(network) == [(Layer.TEST_MODE, Node.AMF, Node.UE), (Layer.TEST_MODE, Node.UE, Node.AMF)]


def traced(network):
    return [(e.layer, e.source, e.target) for e in network.events if isinstance(e, Message)]


def test_the_trace_has_each_message_that_was_taken_or_sent_in_plain():
    network, nr = registered(idle=True)
    up, down = (Layer.NAS, Node.UE, Node.AMF), (Layer.NAS, Node.AMF, Node.UE)
    assert traced(network) == [up, down, up, down, up, down, up]
    taken = [decode(e.octets) for e in network.events if isinstance(e, Message) and e.source is Node.AMF]
    assert list(map(type, taken)) == [mm.AuthenticationRequest, mm.SecurityModeCommand, mm.RegistrationAccept]
    network.events.clear()
    network.mobility.connect(NR)
    nr.deliver(with_a_wrong_mac(nr, ASK_SUCI))
    assert [e.octets for e in network.events if isinstance(e, Message)] == [encode(nr.uplink[-1].message)]
