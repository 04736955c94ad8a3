"""One PDU session in the UPF: marking, verifying, policing and holding its packets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from proto5g.identity import SessionType
from proto5g.qos.filters import Direction
from proto5g.qos.rules import QosRule
from proto5g.sbi import SessionKey
from runtime5g.context import Context
from userplane import router_discovery
from userplane.buffer import PacketBuffer
from userplane.classify.classifier import DISCARD, Classifier
from userplane.classify.explain import describe_flow
from userplane.classify.headers import read_headers
from userplane.meters import FlowCounters, Meters
from userplane.n3 import N3Endpoint
from userplane.n4 import Forwarding, UpfReports
from userplane.upf.n6 import DataNetwork
from userplane.upf.verifier import Verifier

_RQI = 0x40
"""Added to the QFI of a reflective rule, as in the PDU Session Container."""


@dataclass(frozen=True, slots=True)
class UpfResources:
    """What all the PDU sessions of the UPF share."""

    context: Context
    n3: N3Endpoint
    n6: DataNetwork
    reports: UpfReports


class _QosEnforcement:
    """Built at a session's first packet."""

    __slots__ = ("downlink", "marker", "uplink", "verifier")

    def __init__(self, forwarding: Forwarding) -> None:
        self.marker = Classifier(forwarding.session_type, _downlink_rules(forwarding), Direction.DOWNLINK)
        self.verifier = Verifier(forwarding.session_type, forwarding.table, forwarding.pending_table)
        self.uplink = Meters(forwarding.table, uplink=True)
        self.downlink = Meters(forwarding.table, uplink=False)

    def change(self, forwarding: Forwarding, now: float) -> None:
        self.marker.set_rules(_downlink_rules(forwarding))
        self.verifier.set_tables(forwarding.table, forwarding.pending_table, now)
        self.uplink.set_table(forwarding.table)
        self.downlink.set_table(forwarding.table)


def _downlink_rules(forwarding: Forwarding) -> list[QosRule]:
    reflective = [replace(rule, qfi=rule.qfi | _RQI) for rule in forwarding.reflective]
    return [*forwarding.table.rules.values(), *reflective]


def _matches_all(forwarding: Forwarding) -> bool:
    rule = forwarding.table.default_rule
    return rule is not None and any(each.matches_all for each in rule.filters)


class UpfSession:
    __slots__ = ("_built", "_held", "_key", "_shared", "_tunnel", "forwarding")

    def __init__(self, shared: UpfResources, key: SessionKey, forwarding: Forwarding) -> None:
        self._shared = shared
        self._key = key
        self.forwarding = forwarding
        self._built: _QosEnforcement | None = None
        self._held: PacketBuffer[tuple[bytes, int | None, bool]] = PacketBuffer(
            shared.context, "dropped_downlink_hold"
        )
        ethernet = forwarding.session_type is SessionType.ETHERNET
        self._tunnel = shared.n3.open(self, *key, ethernet=ethernet, teid=forwarding.uplink_teid)
        shared.n6.attach(self)
        self.change(forwarding)

    @property
    def uplink_counters(self) -> Mapping[int, FlowCounters]:
        """By QFI; under 0, what came with none."""
        return self._built.uplink.counters if self._built else {}

    @property
    def downlink_counters(self) -> Mapping[int, FlowCounters]:
        return self._built.downlink.counters if self._built else {}

    @property
    def _enforcement(self) -> _QosEnforcement:
        self._built = self._built or _QosEnforcement(self.forwarding)
        return self._built

    def change(self, forwarding: Forwarding) -> None:
        self.forwarding = forwarding
        if self._built:
            self._built.change(forwarding, self._shared.context.now())
        was_idle = self._tunnel.remote is None
        self._tunnel.connect(forwarding.downlink_tunnel)
        if was_idle and forwarding.downlink_tunnel:
            # Without a match-all rule, the UE may have to discard its own solicitation.
            if forwarding.ipv6_prefix and not _matches_all(forwarding):
                self._advertise(router_discovery.ALL_NODES)
            for packet, qfi, rqi in self._held.take():
                self.downlink([packet], qfi, rqi)

    def close(self) -> None:
        self._held.drop()
        self._tunnel.close()
        self._shared.n6.detach(self)

    def tunnel_lost(self) -> None:
        self._tunnel.connect(None)
        self._shared.reports.tunnel_lost(self._key)

    def tunnel_packets(self, qfi: int | None, rqi: bool, packets: list[bytes]) -> None:
        """Uplink with the wrong QFI is counted, and forwarded all the same."""
        enforcement, now = self._enforcement, self._shared.context.now()
        if wrong := enforcement.verifier.mismatches(qfi or 0, packets, now):
            self._count_mismatches(qfi or 0, wrong)
        packets = enforcement.uplink.admit(qfi or 0, packets, now)
        if self.forwarding.ipv6_prefix and (
            asking := next(filter(router_discovery.is_solicitation, packets), b"")
        ):
            self._advertise(asking[8:24] if any(asking[8:24]) else router_discovery.ALL_NODES)
        self._shared.n6.send(self, packets)

    def downlink(self, packets: list[bytes], qfi: int | None = None, rqi: bool = False) -> None:
        """Without `qfi` the rules mark them. What no rule matches goes on the default rule's flow, since
        a default rule is often signalled for the uplink only."""
        if self._tunnel.remote is None:
            if not self._held:
                self._shared.reports.downlink_data_waiting(self._key)
            self._held.add([(packet, qfi, rqi) for packet in packets])
            return
        enforcement, now = self._enforcement, self._shared.context.now()
        for marking, batch in (enforcement.marker.sort(packets) if qfi is None else {qfi: packets}).items():
            if marking == DISCARD and (default := self.forwarding.table.default_rule):
                marking = default.qfi
            elif marking == DISCARD:
                self._shared.context.counters["dropped_no_matching_rule"] += len(batch)
                continue
            flow, reflect = marking & ~_RQI, rqi or bool(marking & _RQI)
            if passed := enforcement.downlink.admit(flow, batch, now):
                if reflect:
                    enforcement.verifier.note_reflected(flow, passed)
                self._tunnel.send(passed, flow, reflect)

    def _advertise(self, destination: bytes) -> None:
        if prefix := self.forwarding.ipv6_prefix:
            self.downlink([router_discovery.advertisement(prefix, self.forwarding.mtu, destination)])

    def _count_mismatches(self, qfi: int, packets: list[bytes]) -> None:
        context, counters = self._shared.context, self._enforcement.uplink.of(qfi)
        if not counters.mismatched:
            flow = describe_flow(read_headers(packets[0], self.forwarding.session_type))
            ue, psi = self._key
            context.log.warning("the rules do not give this uplink QFI", ue=ue, psi=psi, qfi=qfi, flow=flow)
        counters.mismatched += len(packets)
        context.counters["uplink_qfi_mismatches"] += len(packets)
