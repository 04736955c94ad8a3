"""A whole UE on offline time, against a network that says only what a test has it say."""

from dataclasses import replace
from typing import NamedTuple

from proto5g.identity import Access, Guami, Guti, Plmn, Snssai, Tai
from proto5g.nas import test_mode
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.codec import decode, encode
from proto5g.nas.mm.values import security_capability
from proto5g.nas.protection import NasDirection, SecurityContext, SecurityHeader, read_envelope
from proto5g.nas.sm import codec as sm_codec
from proto5g.nas.sm import messages as sm
from proto5g.security import aka
from runtime5g.context import Context, OfflineContext
from runtime5g.trace import InternalError, Node, TimerAction, TimerEvent
from tests.support.ue_sm import accept as establishment_accept
from ue.node import Ue
from ue.settings import UeSettings

NR, WLAN = Access.NR, Access.WLAN
PLMN = Plmn("001", "01")
TAI = Tai(PLMN, 1)
GUTI = Guti(Guami(PLMN, 1, 1, 0), 0x11111111)
OTHER_GUTI = replace(GUTI, tmsi=0x22222222)
ABBA = bytes(2)


class SurvivingContext(OfflineContext):
    """Contains an internal error as a daemon's context does."""

    internal_error = Context.internal_error


class Uplink(NamedTuple):
    time: float
    header: SecurityHeader | None
    cleartext: object
    message: object
    """The one in the NAS message container, if an initial message has that."""


class ScriptedAccess:
    """The access stratum of the UE, and the AMF behind it."""

    def __init__(self, network, access):
        self.network, self.access = network, access
        self.is_foreign = False
        self.user = self.paging = None
        self.running = self.open = False
        self.connections = []
        self.uplink = []
        self._taken = 0

    # What the UE calls

    def start(self, user, downlink):
        assert downlink is self.network.ue.data
        self.user, self.running = user, True
        if self.network.in_coverage:
            user.cell_found(*self.network.cell)

    def stop(self):
        self.running = self.open = False

    def connect(self, request):
        assert self.running
        assert not self.open
        self.open = True
        self.connections.append(request)
        self.send_nas(request.nas)

    def send_nas(self, octets):
        assert self.open
        security, envelope = self.network.security, read_envelope(octets)
        if envelope and envelope.header is SecurityHeader.CIPHERED_NEW_CONTEXT:
            security = self.network.security = self.network.commanded
        plain = security.unprotect(envelope, self.access, NasDirection.UPLINK) if envelope else octets
        message = cleartext = plain if test_mode.is_test_mode(plain) else decode(plain)
        if isinstance(message, mm.InitialMessage) and message.container:
            message = decode(security.open_container(message.container, self.access))
        self.uplink.append(Uplink(self.network.now, envelope and envelope.header, cleartext, message))

    def watch_paging(self, s_tmsi):
        self.paging = s_tmsi

    def release(self):
        self.open = False

    def send_packets(self, psi, qfi, packets):
        return self.open

    # What the UE has sent

    def take(self):
        """The messages since the last call, with 5GSM's out of their UL NAS TRANSPORT."""
        new, self._taken = self.uplink[self._taken :], len(self.uplink)
        return [_unwrapped(each.message) for each in new]

    def kinds(self):
        return [type(message) for message in self.take()]

    def expect(self, kind):
        """It is the only new one."""
        new = self.take()
        assert [type(message) for message in new] == [kind]
        return new[0]

    def times(self, kind):
        return [each.time for each in self.uplink if isinstance(_unwrapped(each.message), kind)]

    # Single steps of the network

    def protect(self, message, header=SecurityHeader.CIPHERED, security=None):
        if isinstance(message, sm.SmMessage):
            message = mm.DlNasTransport(payload=sm_codec.encode(message), psi=message.psi)
        plain = message if isinstance(message, bytes) else encode(message)
        return (security or self.network.security).protect(plain, self.access, NasDirection.DOWNLINK, header)

    def deliver(self, octets):
        self.user.connected()
        self.user.nas_received(octets)

    def send(self, message, header=SecurityHeader.CIPHERED):
        self.deliver(self.protect(message, header))

    def send_plain(self, message):
        self.deliver(encode(message))

    def disconnect(self, *, failure=False):
        self.open = False
        self.user.disconnected(failure=failure)

    def lose_cell(self):
        self.open = False
        self.user.cell_lost()

    def page(self, guti=GUTI):
        self.user.paged([guti.s_tmsi])

    # Whole procedures

    def authenticate(self, ksi=0):
        request = self.network.challenge(ksi)
        (self.send if self.network.security else self.send_plain)(request)
        assert self.network.vector.accepts(self.expect(mm.AuthenticationResponse).res_star)

    def security_mode_command(self, ksi=0, integrity=2, ciphering=2, *, same_key=False, **ies):
        network, settings = self.network, self.network.ue.settings
        if same_key:
            network.commanded = network.security.with_algorithms(integrity, ciphering)
        else:
            k_amf = network.vector.kamf(settings.supi, ABBA)
            network.commanded = SecurityContext(ksi, k_amf, integrity, ciphering)
        ies.setdefault("replayed_capability", security_capability(settings.ciphering, settings.integrity))
        command = mm.SecurityModeCommand(algorithms=ciphering << 4 | integrity, ksi=ksi, **ies)
        return self.protect(command, SecurityHeader.INTEGRITY_NEW_CONTEXT, network.commanded)

    def secure(self, ksi=0, **command):
        self.authenticate(ksi)
        self.deliver(self.security_mode_command(ksi, **command))
        return self.expect(mm.SecurityModeComplete)

    def accept_registration(self, **ies):
        ies = {"guti": GUTI, "tracking_areas": (TAI,), "allowed_nssai": (Snssai(1),), **ies}
        self.send(mm.RegistrationAccept(result=self.access, **ies))

    def register(self, ciphering=2, **ies):
        """What follows the REGISTRATION COMPLETE is left to take."""
        self.network.ue.mobility.register(self.access)
        if not self.expect(mm.RegistrationRequest).has_key:
            self.network.security = None
            self.secure(ciphering=ciphering)
        self.accept_registration(**ies)
        assert isinstance(self.uplink[self._taken].message, mm.RegistrationComplete)
        self._taken += 1

    def accept_session(self, request=None, **contents):
        request = request or self.expect(sm.EstablishmentRequest)
        self.send(establishment_accept(psi=request.psi, pti=request.pti, **contents))
        return request.psi

    def establish(self, **contents):
        ue = self.network.ue
        ue.sessions.establish(ue.settings.sessions[0].model_copy(update={"access": self.access}))
        return self.accept_session(**contents)


class ScriptedNetwork:
    def __init__(self, *, wlan=False, context=OfflineContext, **settings):
        self.context = context(Node.UE)
        self.counters = self.context.counters
        self.events = []
        self._listening = self.context.trace.listening(self.events.append)
        self._listening.__enter__()
        self.cell, self.in_coverage = (TAI.plmn, TAI.tac), True
        self.security = self.commanded = self.vector = None
        self._sqn = 0
        self.nr, self.wlan = ScriptedAccess(self, NR), ScriptedAccess(self, WLAN)
        accesses = {NR: self.nr, WLAN: self.wlan} if wlan else {NR: self.nr}
        settings = UeSettings.model_validate(settings)
        self.ue = Ue(self.context, settings, settings.supi, accesses, None)
        self.mobility = self.ue.mobility
        self.outcomes = []
        self.done = self.outcomes.append

    @property
    def now(self):
        return self.context.now()

    def wait(self, seconds):
        self.context.advance_to(self.now + seconds)

    def view(self, access=NR):
        return self.mobility.state(access)

    @property
    def psis(self):
        return [view.psi for view in self.ue.sessions.views]

    @property
    def errors(self):
        return [event for event in self.events if isinstance(event, InternalError)]

    def heard(self):
        """What `done` was told since the last call."""
        texts = list(map(str, self.outcomes))
        self.outcomes.clear()
        return texts

    def timers(self):
        """The names of those that are running."""
        last = {(e.name, e.psi): e.action for e in self.events if isinstance(e, TimerEvent)}
        return {name for (name, _), action in last.items() if action is TimerAction.STARTED}

    def challenge(self, ksi=0, *, sqn=None, usim=None, amf=aka.SEPARATION_BIT):
        self._sqn += 32
        usim = usim or self.ue.settings.usim_algorithm()
        rand = self._sqn.to_bytes(16)
        self.vector = aka.challenge(usim, self.cell[0].serving_network_name, rand, sqn or self._sqn, amf)
        return mm.AuthenticationRequest(ksi=ksi, abba=ABBA, rand=rand, autn=self.vector.autn)


def _unwrapped(message):
    return sm_codec.decode(message.payload) if isinstance(message, mm.UlNasTransport) else message


def registering(**settings):
    """The UE has sent its first REGISTRATION REQUEST, and `done` waits."""
    network = ScriptedNetwork(**settings)
    network.mobility.register(NR, network.done)
    network.nr.expect(mm.RegistrationRequest)
    return network, network.nr


def registered(*, psis=0, idle=False, **settings):
    """With so many PDU sessions, which the test asked for and the UE does not keep up."""
    network = ScriptedNetwork(**settings)
    network.nr.register()
    for _ in range(psis):
        network.nr.establish()
    if idle:
        network.nr.disconnect()
    return network, network.nr


def requesting_service(**more):
    """From idle mode, for signalling; `done` waits."""
    network, nr = registered(idle=True, **more)
    network.mobility.connect(NR, network.done)
    nr.expect(mm.ServiceRequest)
    return network, nr


def updating(**more):
    """From idle mode; `done` waits."""
    network, nr = registered(idle=True, **more)
    network.mobility.update_registration(NR, network.done)
    nr.expect(mm.RegistrationRequest)
    return network, nr


def started(**settings):
    """As a daemon's UE: registered, with its configured PDU sessions."""
    network = ScriptedNetwork(**settings)
    network.ue.start()
    network.nr.register()
    for request in network.nr.take():
        network.nr.accept_session(request)
    return network, network.nr
