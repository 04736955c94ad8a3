"""The user plane of one PDU session in the UE."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from ipaddress import IPv6Address

from proto5g.identity import Access, SessionType
from proto5g.qos.rules import QosRule
from runtime5g.context import Context
from runtime5g.timers import Timer
from ue.datapath.interfaces import Interfaces
from ue.datapath.reflective import ReflectiveQos
from ue.datapath.settings import DataPathSettings
from ue.ports import AccessStratum, UeSessionView
from userplane import router_discovery
from userplane.buffer import PacketBuffer
from userplane.classify.classifier import DISCARD, Classifier
from userplane.devices.base import Devices
from userplane.meters import FlowCounters, Meters

SOLICITATIONS = 3
SOLICITATION_INTERVAL = 4.0
"""RFC 4861 10."""


@dataclass(frozen=True, slots=True)
class UeResources:
    """What all the PDU sessions of one UE share."""

    context: Context
    ue: str
    number: int
    settings: DataPathSettings
    devices: Devices | None
    accesses: Mapping[Access, AccessStratum]
    need_user_plane: Callable[[Access, int], None]

    @property
    def device_stem(self) -> str:
        return f"{self.settings.device_prefix}{self.number}s"


class SessionPath:
    __slots__ = (
        *("_shared", "_classifier", "_held", "_interfaces", "_meters", "_reflective"),
        *("_solicitation_timer", "downlink_counters", "ipv6", "view"),
    )

    def __init__(self, shared: UeResources, view: UeSessionView) -> None:
        self._shared = shared
        self.view = view
        self.ipv6: IPv6Address | None = None
        """Once a router advertisement has come."""
        self.downlink_counters: dict[int, FlowCounters] = {}
        """By QFI; under 0, what came with none."""
        self._classifier = Classifier(view.session_type, view.table.rules.values())
        self._meters = Meters(view.table, uplink=True)
        self._reflective: ReflectiveQos | None = None
        self._held: PacketBuffer[bytes] = PacketBuffer(shared.context, "dropped_uplink_hold")
        self._solicitation_timer: Timer | None = None
        self._interfaces: Interfaces | None = None
        if shared.devices is not None:
            name = f"{shared.device_stem}{view.psi}"
            self._interfaces = Interfaces(
                shared.context, shared.ue, name, view, shared.devices, shared.settings.routes, self.uplink
            )
            self._interfaces.keep_flows(view.table.qfis)
            if view.interface_id:
                self._solicitation_timer = shared.context.timers.start(0, self._solicit, SOLICITATIONS)

    @property
    def device_name(self) -> str | None:
        """Only while the UE holds that device."""
        return self._interfaces.name if self._interfaces and self._interfaces.device.exists else None

    @property
    def device_fault(self) -> str | None:
        return self._interfaces.fault if self._interfaces else None

    @property
    def uplink_counters(self) -> Mapping[int, FlowCounters]:
        return self._meters.counters

    @property
    def derived_rules(self) -> list[QosRule]:
        return self._classifier.derived.rules()

    def change(self, view: UeSessionView) -> None:
        """Packets are handled a batch at a time, so this falls between two of them."""
        old, self.view = self.view, view
        if view.table.rules != old.table.rules:
            self._classifier.set_rules(view.table.rules.values())
        self._meters.set_table(view.table)
        if self._reflective and not view.rq_timer:
            self._reflective.delete_all()
        if self._interfaces:
            self._interfaces.keep_flows(view.table.qfis.union(rule.qfi for rule in self.derived_rules))

    def close(self) -> None:
        self._held.drop()
        if self._solicitation_timer:
            self._solicitation_timer.cancel()
        if self._reflective:
            self._reflective.delete_all()
        if self._interfaces:
            self._interfaces.close()

    def inject(self, packet: bytes) -> None:
        if self._interfaces:
            self._interfaces.inject(packet)
        else:
            self.uplink([packet])

    def uplink(self, packets: list[bytes]) -> None:
        """TS 24.501 6.2.5.1.3."""
        context, psi = self._shared.context, self.view.psi
        by_qfi = self._classifier.sort(packets)
        if unmatched := by_qfi.pop(DISCARD, None):
            context.counters["dropped_no_matching_rule"] += len(unmatched)
        access, now = self._shared.accesses[self.view.access], context.now()
        for qfi, batch in by_qfi.items():
            if not access.send_packets(psi, qfi, ()):
                self._held.add(batch)
            elif passed := self._meters.admit(qfi, batch, now):
                if self._interfaces:
                    self._interfaces.flow(qfi).write(passed)
                access.send_packets(psi, qfi, passed)
        if by_qfi and self._held:
            self._shared.need_user_plane(self.view.access, psi)

    def retry_held(self) -> None:
        """Held packets are classified anew, since the rules may have changed while they waited."""
        if self._held and self._shared.accesses[self.view.access].send_packets(self.view.psi, 0, ()):
            self.uplink(self._held.take())

    def downlink(self, qfi: int | None, rqi: bool, packets: list[bytes]) -> list[bytes]:
        """Takes what is meant for the UE itself, and gives back the rest."""
        view = self.view
        counters = self.downlink_counters.setdefault(qfi or 0, FlowCounters())
        counters.packets += len(packets)
        counters.octets += sum(map(len, packets))
        if rqi and qfi and view.rq_timer and view.session_type is not SessionType.UNSTRUCTURED:
            shared = self._shared
            self._reflective = self._reflective or ReflectiveQos(
                shared.context, shared.ue, view.psi, self._classifier, shared.settings.ipsec_pairs
            )
            self._reflective.reflect(qfi, packets, view.rq_timer)
        if view.interface_id and (advertisements := list(filter(router_discovery.is_advertisement, packets))):
            # The kernel never sees one: it would take the default route from the host.
            self._configure_ipv6(advertisements[0], view.interface_id)
            return [packet for packet in packets if not router_discovery.is_advertisement(packet)]
        return packets

    def deliver(self, packets: list[bytes]) -> None:
        if self._interfaces:
            self._interfaces.device.write(packets)

    def _solicit(self, left: int) -> None:
        context = self._shared.context
        if not left or self.view.interface_id is None:
            context.log.warning("no IPv6 router advertisement came", ue=self._shared.ue, psi=self.view.psi)
            return
        self._solicitation_timer = context.timers.start(SOLICITATION_INTERVAL, self._solicit, left - 1)
        self.uplink([router_discovery.solicitation(self.view.interface_id)])

    def _configure_ipv6(self, advertisement: bytes, interface_id: bytes) -> None:
        if self.ipv6 or (prefix := router_discovery.advertised_prefix(advertisement)) is None:
            return
        self.ipv6 = IPv6Address(prefix + interface_id)
        if self._solicitation_timer:
            self._solicitation_timer.cancel()
        if self._interfaces:
            self._interfaces.add_ipv6(self.ipv6)
        self._shared.context.log.info(
            "IPv6 is up", ue=self._shared.ue, psi=self.view.psi, address=str(self.ipv6)
        )
