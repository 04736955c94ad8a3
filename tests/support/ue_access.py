"""The UE's access stratum between stand-ins: for its upper layers, and for a cell that does as it is told."""

from proto5g.identity import Plmn, STmsi
from proto5g.radio import codec, rls, rrc
from runtime5g.context import OfflineContext
from runtime5g.trace import Node
from tests.support.offline import Recording, SilentNetwork, wait
from ue.access.nr import NrAccess
from ue.access.radio import Radio
from ue.access.settings import RadioSettings
from ue.ports import ConnectionRequest, EstablishmentCause

PLMN = Plmn("001", "01")
SIB1 = rrc.SIB1(PLMN, 7, 1)
GNB = ("127.0.0.1", 4997)
S_TMSI = STmsi(0x3FE, 5, 0xC0000001)
NAS = b"\x7e\x00\x41"
REQUEST = ConnectionRequest(NAS, EstablishmentCause.MO_SIGNALLING)
EPOCH = 11
UERANSIM_STI = b"UERANSIM"


class UpperLayers:
    """Keeps each call as its name and its arguments."""

    def __init__(self):
        self.calls = []

    def __getattr__(self, name):
        return lambda *args, **named: self.calls.append((name, *args, *named.values()))

    def take(self):
        calls, self.calls = self.calls, []
        return calls


class RadioRig:
    """With `foreign`, the cell is UERANSIM's: it heads each message with its own STI, and has no epoch."""

    def __init__(self, foreign=False, **settings):
        self.context, self.network = OfflineContext(Node.UE), SilentNetwork()
        self.recording, self.counters = Recording(self.context), self.context.counters
        self.radio = Radio(self.context, RadioSettings(**settings), self.network)
        self.foreign, self.version = foreign, rls.VERSIONS[2 if foreign else 0]
        self.sti = self.station = None
        self.ue, self.upper = self.add_ue("ue1")

    def add_ue(self, name):
        ue, upper = NrAccess(self.radio, name), UpperLayers()
        ue.start(upper, upper)
        return ue, upper

    @property
    def port(self):
        return self.network.ports[-1]

    def wait(self, seconds):
        wait(self.context, seconds)

    def frames(self):
        """What the UE has sent since the last call."""
        return [rls.decode(datagram) for datagram, _ in self.port.take()]

    def messages(self):
        """The same less the heartbeats, and RRC decoded."""
        bodies = [frame.body for frame in self.frames() if frame.body != rls.Heartbeat()]
        return [codec.decode(b.channel, b.octets) if isinstance(b, rls.Rrc) else b for b in bodies]

    def datagram(self, body, sti=None, serial=0):
        if isinstance(body, rrc.RrcMessage):
            body = rls.Rrc(body.channel, codec.encode(body), serial)
        return rls.encode(self.version, UERANSIM_STI if self.foreign else sti or self.sti, body)

    def send(self, body, sti=None, serial=0, source=GNB):
        self.port.receiver([self.datagram(body, sti, serial)], source)

    def offer_cell(self, *information, source=GNB):
        """Answers the last heartbeat."""
        self.sti = self.station = rls.decode(self.port.sent[-1][0]).sti
        for body in (rls.HeartbeatAck(None if self.foreign else EPOCH), *(information or (rrc.MIB(), SIB1))):
            self.send(body, source=source)

    def camp(self):
        self.offer_cell()
        return self.forget()

    def request(self, request=REQUEST, ue=None):
        (ue or self.ue).connect(request)
        self.sti = rls.decode(self.port.sent[-1][0]).sti
        return self

    def connect(self):
        self.request().send(rrc.RRCSetup())
        return self.forget()

    def forget(self):
        for kept in (self.port.sent, self.upper.calls, self.recording.log, self.recording.events):
            kept.clear()
        return self
