"""Counting the uplink packets whose QFI no rule gives (TS 24.501 6.2.5.1.3)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter

from proto5g.identity import SessionType
from proto5g.qos.rules import DERIVED_PRECEDENCE
from proto5g.qos.table import QosTable
from qoslab.capture.bounded import Bounded
from qoslab.check.captures.n3.flows import AccessFlows
from qoslab.check.captures.observations import MoreUnexplainedQfis, PacketRun, UnexplainedQfi
from userplane.classify.classifier import DISCARD, Classifier
from userplane.classify.derived import DerivedFilter, derive_filter
from userplane.classify.explain import describe_flow
from userplane.classify.headers import ABSENT, TCP, UDP, Headers, read_headers
from userplane.classify.index import Match

_MOST_FLOWS, _MOST_DERIVED = 32, 1024
_DEFAULT_T3583, _T3583_SLACK = 60.0, 1.0
_flow_of = attrgetter(
    *("protocol", "source_port", "destination_port", "source_ipv4", "destination_ipv4"),
    *("source_ipv6", "destination_ipv6", "source_mac", "destination_mac"),
)


@dataclass(slots=True)
class FormerRules:
    """Rules by which packets may still be marked: the UE has not answered, or they were on their way."""

    table: QosTable
    replaced: float = float("inf")
    until: float = float("inf")
    classifier: Classifier | None = None


@dataclass(slots=True)
class _Mismatch:
    flow: str
    qfi: int | None
    match: Match | None
    first: int
    last: int
    packets: int = 1

    @property
    def run(self) -> PacketRun:
        return PacketRun(self.packets, self.first, self.last)


class Marking:
    """The user plane of one PDU session. It is made with the first packet."""

    def __init__(self, session_type: SessionType, table: QosTable) -> None:
        self.uplink: defaultdict[int | None, int] = defaultdict(int)
        """Packets by the QFI that they carry."""
        self.downlink: defaultdict[int | None, int] = defaultdict(int)
        self.unreadable = 0
        """Uplink packets that are cut, or later fragments without their first."""
        self._type = session_type
        self._table = table
        self._classifier = Classifier(session_type, table.rules.values())
        self._mismatches: dict[tuple[object, ...], _Mismatch] = {}
        self._others: _Mismatch | None = None
        self._reflected: Bounded[tuple[DerivedFilter, int | None], tuple[int | None, float]] = Bounded(
            _MOST_DERIVED
        )
        self._forgotten: dict[int | None, float] = {}
        """Until when each QFI may be given by a derived rule that did not fit the table."""
        self._reflected_fields: set[tuple[str, ...]] = set()

    def reflect(self, time: float, qfi: int | None, packet: bytes, rq_timer: float | None) -> None:
        """A downlink packet with RQI lets the UE derive a rule (6.2.5.1.4.2), which it need not do."""
        headers = read_headers(packet, self._type)
        if derived := derive_filter(headers, {headers.spi: ABSENT}):
            expiry = time + (rq_timer or _DEFAULT_T3583) + _T3583_SLACK
            if oldest := self._reflected.put((derived, qfi), (qfi, expiry)):
                self._forgotten[oldest[0]] = oldest[1]
            self._reflected_fields.add(derived.fields)

    def take_uplink(
        self,
        frame: int,
        time: float,
        qfi: int | None,
        packet: bytes,
        table: QosTable,
        former: Sequence[FormerRules],
        flows: AccessFlows | None,
    ) -> None:
        if table is not self._table:
            self._table = table
            self._classifier.set_rules(table.rules.values())
        # Not through the classifier's cache of flows, which would grow in each of thousands of PDU sessions.
        headers = self._classifier.headers_of(packet)
        match = self._classifier.match(headers)
        if match and match.rule.qfi == qfi:
            return
        if headers.later_fragment or self._is_cut(headers):
            self.unreadable += 1
            return
        overridable = match is None or match.rule.precedence >= DERIVED_PRECEDENCE
        # With no downlink in the capture, the QFI may come from an RQI that it does not hold.
        unseen_rqi = flows is not None and flows.is_reflective(qfi) and not self.downlink
        if overridable and (unseen_rqi or self._was_reflected(time, qfi, headers)):
            return
        if any(self._gave(rules, time, headers) == qfi for rules in former):
            return
        self._count(frame, qfi, headers, match)

    def observations(self) -> Iterator[UnexplainedQfi | MoreUnexplainedQfis]:
        for each in self._mismatches.values():
            yield UnexplainedQfi(each.flow, each.qfi, each.match.rule if each.match else None, each.run)
        if self._others:
            yield MoreUnexplainedQfis(_MOST_FLOWS, self._others.run)

    def _is_cut(self, headers: Headers) -> bool:
        """By the capture's snapshot length, before a field that a filter may ask for."""
        if self._type is SessionType.UNSTRUCTURED:
            return False
        unread = headers.protocol == ABSENT and headers.source_mac == ABSENT
        return unread or (headers.protocol in (TCP, UDP) and headers.source_port == ABSENT)

    def _was_reflected(self, time: float, qfi: int | None, headers: Headers) -> bool:
        if time <= self._forgotten.get(qfi, -1.0):
            return True
        filters = (
            DerivedFilter(fields, tuple(getattr(headers, field) for field in fields))
            for fields in self._reflected_fields
        )
        return any(time <= self._reflected.get((derived, qfi), (qfi, -1.0))[1] for derived in filters)

    def _gave(self, rules: FormerRules, time: float, headers: Headers) -> int:
        # What is in flight takes time, so a packet at the very instant of the answer was sent after it.
        if time == rules.replaced or time > rules.until:
            return DISCARD
        rules.classifier = rules.classifier or Classifier(self._type, rules.table.rules.values())
        match = rules.classifier.match(headers)
        return match.rule.qfi if match else DISCARD

    def _count(self, frame: int, qfi: int | None, headers: Headers, match: Match | None) -> None:
        key = (qfi, match and (match.rule.id, match.rule.qfi), _flow_of(headers))
        full = len(self._mismatches) >= _MOST_FLOWS
        if mismatch := self._mismatches.get(key, self._others if full else None):
            mismatch.last, mismatch.packets = frame, mismatch.packets + 1
        elif full:
            self._others = _Mismatch("", qfi, match, frame, frame)
        else:
            self._mismatches[key] = _Mismatch(describe_flow(headers), qfi, match, frame, frame)
