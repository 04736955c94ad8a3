"""The access stratum of both sides on memory links, between a scripted core and scripted NAS."""

from contextlib import asynccontextmanager

import trio
from trio.testing import wait_all_tasks_blocked

from proto5g import gtpu, n2
from proto5g.identity import Guami, SessionType, Snssai
from proto5g.ngap import codec
from proto5g.ngap import messages as ngap
from proto5g.ngap.values import PlmnSlices, SecurityCapabilities, SessionItem, UeIds
from proto5g.qos.flows import Ambr
from proto5g.radio import codec as rrc_codec
from ran.gateway import Gateway
from ran.gnb import Gnb
from ran.settings import GatewaySettings, GnbSettings
from runtime5g.links import Transport
from runtime5g.memory import MemoryNetwork, Wires
from runtime5g.rrc_trace import CHANNELS
from runtime5g.service import Service
from runtime5g.settings.values import TEST_PLMN
from runtime5g.trace import Message, Node, Trace
from ue.access.nr import NrAccess
from ue.access.radio import Radio
from ue.access.settings import RadioSettings, WlanSettings
from ue.access.wlan import WlanAccess
from ue.ports import ConnectionRequest, EstablishmentCause

GUAMI = Guami(TEST_PLMN, 1, 1, 1)
CELL = ("127.0.0.1", 4997)
UPF = "127.0.0.7"
KEY = bytes(range(0xA0, 0xC0))
NAS = bytes.fromhex("7e0043")
"""REGISTRATION COMPLETE. The access stratum does not look inside."""
settle = wait_all_tasks_blocked


def flows(*qfis):
    return tuple(n2.QosProfile(qfi, 9) for qfi in qfis)


def session(psi, *qfis, nas=None):
    request = n2.SetupRequest(SessionType.IPV4, n2.Tunnel(UPF, 100 + psi), flows(*qfis), Ambr(10**8, 10**8))
    return SessionItem(psi, request, nas, Snssai(1))


class Core:
    """An AMF that says what the test tells it to, and a UPF that keeps what it gets."""

    def __init__(self, network):
        self.link = None
        self.got = []
        self.uplink = []
        self.tunnels = {}
        self.refusals = 0
        network.listen(Transport.SCTP, ("127.0.0.5", 38412), self)
        self._n3 = network.bind((UPF, gtpu.PORT), self._packets)

    def link_up(self, link):
        self.link = link

    def link_down(self, link):
        pass

    def link_message(self, link, octets):
        self.got.append(message := codec.decode(octets))
        match message:
            case ngap.NgSetupRequest() if self.refusals:
                self.refusals -= 1
                self.send(ngap.NgSetupFailure(time_to_wait=2))
            case ngap.NgSetupRequest():
                self.send(ngap.NgSetupResponse("amf", (GUAMI,), (PlmnSlices(TEST_PLMN, (Snssai(1),)),)))
            case ngap.UeContextReleaseRequest():
                self.send(ngap.UeContextReleaseCommand(UeIds(message.amf_ue_id, message.ran_ue_id)))
            case ngap.InitialContextSetupResponse() | ngap.SessionSetupResponse():
                for item in message.sessions:
                    self.tunnels[message.ran_ue_id, item.psi] = item.transfer.downlink_tunnel

    def _packets(self, datagrams, _source):
        self.uplink += [(pdu.teid - 100, pdu.qfi, pdu.payload) for pdu in map(gtpu.decode, datagrams)]

    def all(self, kind):
        return [message for message in self.got if isinstance(message, kind)]

    def send(self, message):
        self.link.send(codec.encode(message))

    def set_up_context(self, ids, *sessions, nas=NAS):
        capabilities = SecurityCapabilities(0xE000, 0xE000)
        ambr = Ambr(10**9, 10**9)
        self.send(
            ngap.InitialContextSetupRequest(*ids, GUAMI, (Snssai(1),), capabilities, KEY, sessions, nas, ambr)
        )

    def modify(self, ids, psi, add=(), release=(), nas=NAS):
        item = SessionItem(psi, n2.ModifyRequest(flows(*add), tuple(release)), nas)
        self.send(ngap.SessionModifyRequest(*ids, (item,)))

    def release_session(self, ids, psi):
        item = SessionItem(psi, n2.ReleaseCommand(n2.NgapCause("nas", "normal-release")))
        self.send(ngap.SessionReleaseCommand(*ids, (item,), NAS))

    def downlink(self, ids, psi, qfi, packets, rqi=False):
        tunnel = self.tunnels[ids.ran_ue_id, psi]
        datagrams = gtpu.encode_g_pdus(tunnel.teid, packets, qfi, uplink=False, rqi=rqi)
        self._n3.send(datagrams, (tunnel.address, gtpu.PORT))


class Upper:
    """The layers above the access stratum."""

    def __init__(self, access):
        self.access = access
        self.events, self.nas, self.packets = [], [], []
        access.start(self, self)

    def connect(self, s_tmsi=None):
        self.access.connect(ConnectionRequest(NAS, EstablishmentCause.MO_DATA, s_tmsi, GUAMI))

    def cell_found(self, plmn, tac):
        self.events.append(f"found {plmn} {tac}")

    def cell_lost(self):
        self.events.append("lost")

    def connected(self):
        self.events.append("connected")

    def disconnected(self, *, failure):
        self.events.append("failed" if failure else "released")

    def paged(self, identities):
        self.events.append("paged")

    def nas_received(self, message):
        self.nas.append(message)

    def downlink(self, psi, qfi, rqi, packets):
        self.packets += [(psi, qfi, rqi, packet) for packet in packets]

    def bearers_changed(self):
        pass


class Rig:
    def __init__(self, nursery, **radio):
        self.wires, self.trace, self.events = Wires(), Trace(), []
        self.services = {
            node: Service(node, self.trace) for node in (Node.UE, Node.GNB, Node.GATEWAY, Node.AMF)
        }
        self.networks = {node: MemoryNetwork(self.wires, service) for node, service in self.services.items()}
        for service in self.services.values():
            nursery.start_soon(service.run)
        self.core = Core(self.networks[Node.AMF])
        self.radio = Radio(
            self.services[Node.UE], RadioSettings(**{"heartbeat": 0} | radio), self.networks[Node.UE]
        )

    async def start_gnb(self, **settings):
        network = self.networks[Node.GNB]
        self.node = Gnb(self.services[Node.GNB], GnbSettings(**settings), network, network)
        self.node.start()
        await settle()

    async def start_gateway(self):
        network = self.networks[Node.GATEWAY]
        self.node = Gateway(self.services[Node.GATEWAY], GatewaySettings(), network, network)
        self.node.start()
        await settle()

    async def ue(self):
        if isinstance(getattr(self, "node", None), Gateway):
            ue = Upper(WlanAccess(self.services[Node.UE], WlanSettings(), self.networks[Node.UE], "ue"))
        else:
            ue = Upper(NrAccess(self.radio, "ue"))
        await settle()
        return ue

    def latest_ids(self):
        ran_ue_id = self.core.all(ngap.InitialUeMessage)[-1].ran_ue_id
        return UeIds(1000 + ran_ue_id, ran_ue_id)

    async def active_ue(self, *sessions):
        """A connected UE, with its NGAP identities in `ids`."""
        ue = await self.ue()
        ue.connect()
        await settle()
        ue.ids = self.latest_ids()
        self.core.set_up_context(ue.ids, *sessions)
        await settle()
        return ue

    def rrc(self):
        """The RRC messages that the gNB has sent and received since the last call."""
        recorded = [event for event in self.events if isinstance(event, Message) and event.node is Node.GNB]
        self.events.clear()
        return [
            rrc_codec.decode(CHANNELS[event.layer], event.octets)
            for event in recorded
            if event.layer in CHANNELS
        ]

    def counters(self, node):
        return self.services[node].counters

    def running_timers(self):
        return sum(len(service.timers) for service in self.services.values())


@asynccontextmanager
async def open_rig(**radio):
    async with trio.open_nursery() as nursery:
        rig = Rig(nursery, **radio)
        with rig.trace.listening(rig.events.append):
            yield rig
        nursery.cancel_scope.cancel()
    assert not any(service.counters["internal_errors"] for service in rig.services.values())


def mutated(random, octets):
    """With a few bits flipped, and sometimes cut short or lengthened."""
    changed = bytearray(octets)
    for _ in range(random.randint(1, 3)):
        changed[random.randrange(len(changed))] ^= 1 << random.randrange(8)
    match random.randrange(5):
        case 0:
            del changed[random.randrange(len(changed)) :]
        case 1:
            changed += random.randbytes(random.randint(1, 8))
    return bytes(changed)
