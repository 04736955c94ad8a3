"""The AMF alone, with no event loop, among a scripted access node, UE and SMF that say what a test likes."""

from dataclasses import fields, replace
from itertools import count

from amf.node import Amf
from amf.settings import AmfSettings, SubscriberSettings
from proto5g import n2
from proto5g.identity import Access, SessionType, Snssai, Tai, encode_bcd
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.codec import decode, encode
from proto5g.nas.mm.identities import Suci
from proto5g.nas.mm.values import NO_KEY, RegistrationType
from proto5g.nas.protection import NasDirection, SecurityContext, SecurityHeader, read_envelope
from proto5g.nas.test_mode import is_test_mode
from proto5g.ngap import codec
from proto5g.ngap import messages as ngap
from proto5g.ngap.values import (
    GnbId,
    N3iwfId,
    NrLocation,
    PlmnSlices,
    SessionItem,
    TrackingArea,
    WlanLocation,
)
from proto5g.sbi import RequestType, SessionKey
from proto5g.security import aka
from runtime5g.context import OfflineContext
from runtime5g.settings.values import TEST_PLMN, TEST_SUPI
from runtime5g.trace import Node, RefusalEvent, Trace

NR, WLAN = Access.NR, Access.WLAN
KEY, KEY_2 = SessionKey(TEST_SUPI, 1), SessionKey(TEST_SUPI, 2)
OTHER_SUPI = "imsi-001010000000002"
SETUP = n2.SetupRequest(SessionType.IPV4, n2.Tunnel("127.0.0.7", 1), (n2.QosProfile(1, 9),))
SET_UP = n2.SetupResponse(n2.Tunnel("127.0.0.1", 2), (1,))
MODIFY = n2.ModifyRequest((n2.QosProfile(2, 7),))
SM = bytes.fromhex("2e0100cc")
"""A 5GSM message. The AMF does not look inside."""
CAPABILITY = b"\xf0\xf0"
USIM = SubscriberSettings().usim_algorithm()

NORMAL, UNSPECIFIED = n2.NgapCause("nas", "normal-release"), n2.NgapCause("nas", "unspecified")
DEREGISTER = n2.NgapCause("nas", "deregister")
NO_RESOURCES = n2.NgapCause("radioNetwork", "radio-resources-not-available")


def drained(items):
    taken, items[:] = list(items), []
    return taken


def kinds(messages):
    return [type(message) for message in messages]


def area(tac, plmn=TEST_PLMN):
    return TrackingArea(tac, (PlmnSlices(plmn, (Snssai(1),)),))


class RecordingSmf:
    def __init__(self):
        self.calls, self.history = [], []

    def __getattr__(self, name):
        def called(*args):
            self.calls.append((name, *args))
            self.history.append((name, *args))

        return called


class RecordingLog:
    """In the place of a context's log. Each line is its level, its event and its values, in one string."""

    def __init__(self):
        self.lines = []

    def __getattr__(self, level):
        def write(event, **values):
            self.lines.append(" ".join([level, event, *(f"{key}={value}" for key, value in values.items())]))

        return write


class AmfRig:
    """It is the AMF's network too. Each of `told`, `refusals` and `heard` gives what is new."""

    def __init__(self, context=OfflineContext, **settings):
        self.events, self._refusals = [], []
        trace = Trace()
        self._listening = trace.listening(self._record)
        self._listening.__enter__()
        self.context = context(Node.AMF, trace)
        self.counters = self.context.counters
        self.context.log = log = RecordingLog()
        self.log = log.lines
        self.amf = Amf(self.context, AmfSettings.model_validate(settings), self)
        self.smf = RecordingSmf()
        self.amf.attach(self.smf)
        self.amf.start()
        self.gnb = ScriptedNode(self).set_up()

    def listen(self, _transport, _address, handler):
        self.n2 = handler
        return self

    def close(self):
        self.n2 = None

    def _record(self, event):
        self.events.append(event)
        if isinstance(event, RefusalEvent):
            self._refusals.append((event.ue, event.psi, event.by, event.text))

    def wait(self, seconds):
        self.context.advance_to(self.context.now() + seconds)

    def told(self):
        """The calls that the SMF got."""
        return drained(self.smf.calls)

    def refusals(self):
        return drained(self._refusals)

    def start(self, procedure, *args, **keywords):
        """The list that its outcome will go to."""
        outcomes = []
        getattr(self.amf, procedure)(TEST_SUPI, *args, done=outcomes.append, **keywords)
        return outcomes

    def view(self, access=NR):
        ue = self.amf.ue(TEST_SUPI)
        return ue and ue.registrations.get(access)

    def registered_ue(self, *psis, idle=False, supi=TEST_SUPI, **ies):
        """With these PDU sessions."""
        ue = ScriptedUe(self.gnb, supi)
        ue.register(**ies)
        for psi in psis:
            ue.establish(psi)
        if idle:
            ue.go_idle()
        self.told()
        return ue

    @property
    def timers(self):
        return len(self.context.timers)

    @property
    def connections(self):
        return sum(node.connections for node in self.amf.access_nodes())


class ScriptedNode:
    """A gNB or a gateway, and the AMF's link to it."""

    peer = ("127.0.0.1", 9)

    def __init__(self, rig, access=NR, tac=1):
        self.rig, self.access, self.tac = rig, access, tac
        self.location = NrLocation(Tai(TEST_PLMN, tac), 0x10) if access is NR else WlanLocation(*self.peer)
        self.ran_ue_ids, self.ues = count(101), {}
        self.inbox, self.streams, self.closed = [], {}, False
        rig.n2.link_up(self)

    def set_up(self):
        identity = GnbId(TEST_PLMN, 7) if self.access is NR else N3iwfId(TEST_PLMN, 8)
        (self.response,) = self.say(ngap.NgSetupRequest(identity, (area(self.tac),), self.access.name))
        return self

    def send(self, octets, stream):
        message = codec.decode(octets)
        self.streams[type(message)] = stream
        ids = getattr(message, "ids", message)
        ue = self.ues.get(getattr(ids, "ran_ue_id", None))
        if ue and not isinstance(message, ngap.ErrorIndication):
            ue.take(ids.amf_ue_id, message)
        else:
            self.inbox.append(message)

    def close(self):
        self.closed = True

    def say(self, message):
        """The answers that are for none of its UEs."""
        self.rig.n2.link_message(self, message if isinstance(message, bytes) else codec.encode(message))
        return self.heard()

    def heard(self):
        return drained(self.inbox)


class ScriptedUe:
    """A UE and its context in the access node.

    It hears a Downlink NAS Transport as its NAS message, a UE Context Release Command as its cause, and
    other NGAP with the NAS messages in it decoded.
    """

    def __init__(self, node, supi=TEST_SUPI):
        self.node, self.supi, self.amf = node, supi, node.rig.amf
        self.suci = Suci(TEST_PLMN, "0", 0, 0, encode_bcd(supi.removeprefix("imsi-00101")))
        self.security = self.guti = self.ids = self.challenge = None
        self.inbox, self.headers = [], []

    def take(self, amf_ue_id, message):
        self.ids = (amf_ue_id, self.ids[1])
        match message:
            case ngap.DownlinkNasTransport():
                self.inbox.append(self._read(message.nas))
            case ngap.UeContextReleaseCommand():
                self.inbox.append(message.cause)
            case _:
                read = {"nas": self._read(message.nas)} if "nas" in (f.name for f in fields(message)) else {}
                sessions = tuple(replace(item, nas=self._read(item.nas)) for item in message.sessions)
                self.inbox.append(replace(message, sessions=sessions, **read))

    def _read(self, octets):
        if octets is None:
            return None
        envelope = read_envelope(octets)
        self.headers.append(envelope and envelope.header)
        if envelope and envelope.header is SecurityHeader.INTEGRITY_NEW_CONTEXT and envelope.sequence == 0:
            command = decode(envelope.payload)
            k_amf = self.aka().kamf(self.supi, self.challenge.abba)
            self.security = SecurityContext(command.ksi, k_amf, command.integrity, command.ciphering)
        if envelope:
            octets = self.security.unprotect(envelope, self.node.access, NasDirection.DOWNLINK)
        if is_test_mode(octets):
            return octets
        message = decode(octets)
        if isinstance(message, mm.AuthenticationRequest):
            self.challenge = message
        self.guti = getattr(message, "guti", None) or self.guti
        return message

    def heard(self):
        return drained(self.inbox)

    def protect(self, message, header):
        plain = message if isinstance(message, bytes) else encode(message)
        return (
            self.security.protect(plain, self.node.access, NasDirection.UPLINK, header) if header else plain
        )

    def open(self, message, header=None):
        """On a new connection. Like `send` and `answer`, it gives what came back."""
        self.node.ues.pop(self.ids and self.ids[1], None)
        self.ids = (None, next(self.node.ran_ue_ids))
        self.node.ues[self.ids[1]] = self
        self.node.say(ngap.InitialUeMessage(self.ids[1], self.protect(message, header), self.node.location))
        return self.heard()

    def send(self, message, header=SecurityHeader.CIPHERED):
        return self.answer(ngap.UplinkNasTransport, self.protect(message, header), self.node.location)

    def answer(self, kind, *args, **keywords):
        """With NGAP, as its access node."""
        errors = self.node.say(kind(*self.ids, *args, **keywords))
        return self.heard() + errors

    def on(self, node):
        """The same UE, behind another node."""
        twin = ScriptedUe(node, self.supi)
        twin.security, twin.guti = self.security, self.guti
        return twin

    def aka(self):
        return aka.respond(USIM, TEST_PLMN.serving_network_name, self.challenge.rand, self.challenge.autn)

    def registration_request(self, kind=RegistrationType.INITIAL, **ies):
        usual = {
            "ksi": self.security.ksi if self.guti else NO_KEY,
            "identity": self.guti or self.suci,
            "security_capability": CAPABILITY,
        }
        return mm.RegistrationRequest(registration_type=kind, **usual | ies)

    def service_request(self, **ies):
        return mm.ServiceRequest(ksi=self.security.ksi, service_type=0, identity=self.guti.s_tmsi, **ies)

    def deregistration_request(self, kind=NR):
        return mm.DeregistrationRequest(deregistration_type=kind, ksi=self.security.ksi, identity=self.guti)

    def authenticate(self):
        return self.send(mm.AuthenticationResponse(res_star=self.aka().res_star), None)

    def complete_security(self, **ies):
        return self.send(mm.SecurityModeComplete(**ies), SecurityHeader.CIPHERED_NEW_CONTEXT)

    def register(self, **ies):
        """Gives the Initial Context Setup Request."""
        if self.guti:
            (setup,) = self.open(self.registration_request(**ies), SecurityHeader.INTEGRITY)
        else:
            self.open(self.registration_request(**ies))
            self.authenticate()
            (setup,) = self.complete_security()
        assert self.answer(ngap.InitialContextSetupResponse) + self.send(mm.RegistrationComplete()) == []
        return setup

    def request_session(self, psi=1, request_type=RequestType.INITIAL, **ies):
        return self.send(mm.UlNasTransport(payload=SM, psi=psi, request_type=request_type, **ies))

    def establish(self, psi, snssai=Snssai(1)):  # noqa: B008
        key = SessionKey(self.supi, psi)
        self.request_session(psi, snssai=snssai)
        self.amf.sm_context_created(key, self.node.access, snssai)
        self.amf.n1n2_message_transfer(key, SM, SETUP)
        assert kinds(self.heard()) == [ngap.SessionSetupRequest]
        self.answer(ngap.SessionSetupResponse, (SessionItem(psi, SET_UP),))

    def go_idle(self):
        self.amf.release_connection(self.supi, self.node.access)
        assert self.heard() + self.answer(ngap.UeContextReleaseComplete) == [NORMAL]

    def connect(self, **ies):
        """Gives the SERVICE ACCEPT, and then what waited for the UE."""
        (setup,) = self.open(self.service_request(**ies), SecurityHeader.INTEGRITY)
        return [setup.nas, *self.answer(ngap.InitialContextSetupResponse)]
