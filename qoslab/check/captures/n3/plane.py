"""The user plane of one captured PDU session: its tunnels, its QoS flows in NGAP, and its packets."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import Protocol

from proto5g.findings import Finding
from proto5g.n2 import ModifyRequest
from proto5g.qos.table import QosTable
from qoslab.capture.skim import Setup
from qoslab.check.captures.n3.flows import AccessFlows
from qoslab.check.captures.n3.marking import FormerRules, Marking
from qoslab.check.captures.observations import UnreadablePackets
from qoslab.check.captures.ordering import ResultQueue
from qoslab.check.captures.results import SessionTraffic
from qoslab.check.results import StandaloneFindings
from ue.ports import UeSessionView

_SHORTEST_FLIGHT, _LONGEST_FLIGHT = 0.05, 1.0
"""Uplink may follow the old rules for twice the procedure's round trip, within these seconds."""
_SETTLING = 2.0
"""Seconds for which NAS and NGAP may differ while a change is under way."""
_MOST_FORMER_TABLES = 8


class PlaneOwner(Protocol):
    """The UE."""

    name: str
    looped: bool


@dataclass(slots=True)
class Tunnels:
    """The user planes of a capture, by address and TEID. Each takes its own out when it ends."""

    uplink: dict[bytes, "UserPlane"] = field(default_factory=dict)
    downlink: dict[bytes, "UserPlane"] = field(default_factory=dict)


class UserPlane:
    __slots__ = (
        "_changed",
        "_downlink",
        "_flows",
        "_former",
        "_last_frame",
        "_marking",
        "_results",
        "_tunnels",
        "_uplink",
        "psi",
        "ue",
        "view",
    )

    def __init__(self, results: ResultQueue, tunnels: Tunnels, ue: PlaneOwner, psi: int) -> None:
        self.ue = ue
        self.psi = psi
        self.view: UeSessionView | None = None
        """With the rules in force; None where there are none, or they are not known."""
        self._results = results
        self._tunnels = tunnels
        self._flows: AccessFlows | None = None
        self._changed: tuple[int, float] | None = None
        self._former: Sequence[FormerRules] = ()
        self._marking: Marking | None = None
        self._last_frame = 0
        self._uplink: Sequence[bytes] = ()
        self._downlink: Sequence[bytes] = ()

    def set_up(self, frame: int, time: float, setup: Setup) -> None:
        self._uplink = self._claim(self._tunnels.uplink, self._uplink, setup.tunnels)
        self._flows = None if setup.flows is None else AccessFlows(setup.flows)
        self._changed = frame, time

    def was_set_up(self, tunnels: list[bytes], failed: list[int]) -> None:
        self._downlink = self._claim(self._tunnels.downlink, self._downlink, tunnels)
        self.flows_failed(failed)

    def modify(self, frame: int, time: float, request: ModifyRequest) -> None:
        self.compare_lasting(time)
        if self._flows:
            self._flows.change(request.flows, request.released)
            self._changed = frame, time
        if tunnel := request.uplink_tunnel:
            moved = ip_address(tunnel.address).packed + tunnel.teid.to_bytes(4)
            self._uplink = self._claim(self._tunnels.uplink, self._uplink, [moved])

    def flows_failed(self, qfis: list[int]) -> None:
        if qfis and self._flows:
            self._flows.change((), qfis)

    def forget_flows(self) -> None:
        self._flows = None

    def replacing(self, frame: int, time: float, table: QosTable | None) -> None:
        """The rules change. Until the UE has answered, it may hold this table just as well."""
        self._changed = frame, time
        if table:
            kept = [each for each in self._former[-_MOST_FORMER_TABLES:] if each.until >= time]
            self._former = [*kept, FormerRules(table)]

    def answered(self, time: float, round_trip: float) -> None:
        # A test loop returns one packet at a time, at the network's bidding, so none is in flight.
        flight = 0 if self.ue.looped else min(max(2 * round_trip, _SHORTEST_FLIGHT), _LONGEST_FLIGHT)
        for rules in self._former:
            if rules.replaced > time:
                rules.replaced, rules.until = time, time + flight

    def compare_at_once(self) -> list[Finding]:
        """For rules that came in one message with the QoS flows."""
        return self._flows.compare(self.view.table, lasting=False) if self._flows and self.view else []

    def compare_lasting(self, time: float) -> None:
        if not (self._changed and time - self._changed[1] >= _SETTLING and self._flows and self.view):
            return
        if self._former and self._former[-1].replaced > time:
            return
        if findings := self._flows.compare(self.view.table, lasting=True):
            self._results.add(StandaloneFindings(self._changed[0], self.ue.name, self.psi, findings))
        self._changed = None

    def uplink_packet(self, frame: int, time: float, qfi: int | None, packet: bytes) -> None:
        assert self.view is not None
        marking = self._marking or self._start_marking(self.view)
        marking.uplink[qfi] += 1
        self._last_frame = frame
        marking.take_uplink(frame, time, qfi, packet, self.view.table, self._former, self._flows)

    def downlink_packet(self, frame: int, time: float, qfi: int | None, rqi: bool, packet: bytes) -> None:
        if self.view is None:
            return
        marking = self._marking or self._start_marking(self.view)
        marking.downlink[qfi] += 1
        self._last_frame = frame
        if rqi:
            marking.reflect(time, qfi, packet, self.view.rq_timer)

    def end(self, time: float) -> None:
        self.compare_lasting(time)
        self._claim(self._tunnels.uplink, self._uplink, ())
        self._claim(self._tunnels.downlink, self._downlink, ())
        if marking := self._marking:
            name, psi = self.ue.name, self.psi
            for observation in marking.observations():
                self._results.report(observation, observation.run.first_frame, name, psi)
            self._results.report_gap(UnreadablePackets(marking.unreadable), self._last_frame, name, psi)
            self._results.add(
                SessionTraffic(self._last_frame, name, psi, [], marking.uplink, marking.downlink)
            )

    def _start_marking(self, view: UeSessionView) -> Marking:
        self._marking = Marking(view.session_type, view.table)
        return self._marking

    def _claim(
        self, table: dict[bytes, "UserPlane"], old: Sequence[bytes], new: Sequence[bytes]
    ) -> Sequence[bytes]:
        for tunnel in old:
            if table.get(tunnel) is self:
                del table[tunnel]
        for tunnel in new:
            table[tunnel] = self
        return new
