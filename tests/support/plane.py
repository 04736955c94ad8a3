"""A UE's data path and a UPF, joined by a bare access network, and short ways to write their rules."""

from dataclasses import replace
from ipaddress import IPv4Address, IPv6Network

from proto5g.identity import Access, SessionType
from proto5g.n2 import Tunnel
from proto5g.qos.notation import parse_filter
from proto5g.qos.rules import QosRule
from proto5g.qos.table import QosTable
from proto5g.sbi import SessionKey
from runtime5g.memory import MemoryNetwork, Wires
from runtime5g.service import Service
from runtime5g.trace import Node, Packet, Trace
from ue.datapath.datapath import DataPath
from ue.datapath.settings import DataPathSettings
from ue.ports import UeSessionView
from userplane.devices.memory import MemoryDevices
from userplane.n3 import N3Endpoint
from userplane.n4 import Forwarding
from userplane.upf.settings import UpfSettings
from userplane.upf.upf import Upf

KEY = SessionKey("imsi-001010000000001", 1)
UE_IPV4 = IPv4Address("10.45.0.2")
UE_PREFIX = IPv6Network("2001:db8:45:1::/64")
INTERFACE_ID = (0xABCD).to_bytes(8)


def rule(number, precedence, qfi, *texts):
    filters = tuple(replace(parse_filter(text), id=place) for place, text in enumerate(texts, 1))
    return QosRule(number, precedence, qfi, filters)


DEFAULT = replace(rule(1, 255, 1, "bidirectional match-all"), default=True)


def table(*rules, flows=(), ambr=None):
    return QosTable({each.id: each for each in rules}, {flow.qfi: flow for flow in flows}, ambr=ambr)


class Plane:
    """Stands in for the signalling and the access network. Devices are given as makers, or None."""

    def __init__(self, nursery, ue_devices=MemoryDevices, upf_devices=MemoryDevices, **settings):
        self.trace, wires = Trace(), Wires()
        self.ue, self.ran, self.core = (Service(node, self.trace) for node in (Node.UE, Node.GNB, Node.UPF))
        for service in (self.ue, self.ran, self.core):
            nursery.start_soon(service.run)
        self.events, self.reports, self.wake_ups = [], [], []
        self._listening = self.trace.listening(self.events.append)
        self._listening.__enter__()
        self.ue_devices = ue_devices and ue_devices(self.ue)
        self.upf_devices = upf_devices and upf_devices(self.core)
        self.path = DataPath(
            self.ue,
            KEY.supi,
            DataPathSettings(**settings),
            self.ue_devices,
            {Access.NR: self},
            lambda _access, psi: self.wake_ups.append(psi),
        )
        self.upf = Upf(self.core, UpfSettings(), MemoryNetwork(wires, self.core), self.upf_devices)
        self.upf.attach(self)
        self.upf.start()
        n3 = N3Endpoint(self.ran, MemoryNetwork(wires, self.ran), "127.0.0.1")
        n3.start()
        self.tunnel = n3.open(self, *KEY)
        self.tunnel.connect(Tunnel("127.0.0.7", 7))
        self.has_bearer = True

    def establish(self, qos, session_type=SessionType.IPV4, rq_timer=None):
        ipv4 = UE_IPV4 if session_type in (SessionType.IPV4, SessionType.IPV4V6) else None
        ipv6 = session_type in (SessionType.IPV6, SessionType.IPV4V6)
        self.forwarding = Forwarding(
            session_type, 7, qos, ipv4, UE_PREFIX if ipv6 else None, self.tunnel.local
        )
        self.view = UeSessionView(1, Access.NR, session_type, qos, ipv4=ipv4, rq_timer=rq_timer)
        self.tell_upf()
        self.tell_ue(interface_id=INTERFACE_ID if ipv6 else None)

    def tell_ue(self, **changes):
        self.view = replace(self.view, **changes)
        self.path.session_changed(self.view)

    def tell_upf(self, **changes):
        self.forwarding = replace(self.forwarding, **changes)
        self.upf.set_session(KEY, self.forwarding)

    def modify(self, qos):
        self.tell_ue(table=qos)
        self.tell_upf(table=qos)

    def packets(self, node, point, uplink=True):
        wanted = (node, point, uplink)
        return [e for e in self.events if isinstance(e, Packet) and (e.node, e.point, e.uplink) == wanted]

    def send_packets(self, psi, qfi, packets):
        if self.has_bearer and packets:
            self.tunnel.send(packets, qfi)
        return self.has_bearer

    def tunnel_packets(self, qfi, rqi, packets):
        self.ue.post_data(self.path.downlink, 1, qfi, rqi, packets)

    def tunnel_lost(self, key=None):
        self.reports.append("lost" if key else "lost uplink")

    def downlink_data_waiting(self, key):
        self.reports.append("waiting")
