"""Rule tables before and after a change, and packets by QFI."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from proto5g.qos.table import QosTable
from qoslab.check import wording
from qoslab.check.wording import RuleRow
from runtime5g.trace import Packet, Point

_MOST_ROWS = 16

PsiAndQfi = tuple[int | None, int | None]
"""A PSI and a QFI."""
Place = tuple[bool, Point]
"""Whether uplink, and where."""

_PLACES: dict[Place, str] = {
    (True, Point.FLOW_DEVICE): "device",
    (True, Point.RADIO): "access",
    (True, Point.N3): "N3",
    (False, Point.N3): "N3",
    (False, Point.RADIO): "access",
    (False, Point.FLOW_DEVICE): "device",
}


class MarkedRow(NamedTuple):
    row: RuleRow
    mark: str
    """`added`, `removed`, `changed`, or empty."""
    other: RuleRow
    """Its counterpart on the other side; itself where there is none."""


@dataclass(frozen=True, slots=True)
class ShownTable:
    """One table, with what the other side of the change does not have marked."""

    rows: list[MarkedRow]
    left_out: int
    extras: list[tuple[str, str]]
    """Session-AMBR and EPS bearers, each with its mark. Across a change, only those that differ."""


@dataclass(frozen=True, slots=True)
class TableComparison:
    before: ShownTable | None
    after: ShownTable | None
    summary: str


def compare(before: QosTable | None, after: QosTable | None) -> TableComparison:
    """None, or an empty table, is a PDU session that is inactive."""
    before, after = (None if table == QosTable() else table for table in (before, after))
    if after is None:
        return TableComparison(_side(before, QosTable(), "removed") if before else None, None, "released")
    if before is None:
        return TableComparison(None, _side(after, after, ""), "established")
    if before == after:
        return TableComparison(None, _side(after, after, ""), "no change")
    return TableComparison(
        _side(before, after, "removed"), _side(after, before, "added"), _summary(before, after)
    )


def _rows(table: QosTable) -> dict[tuple[str, int], RuleRow]:
    rows = wording.rule_rows(table)
    return {("flow", row.qfi) if row.rule is None else ("rule", row.rule.id): row for row in rows}


def _side(table: QosTable, other: QosTable, lacking: str) -> ShownTable:
    theirs, their_extras = _rows(other), list(_extras(other))
    rows = [
        MarkedRow(
            row, lacking if key not in theirs else "changed" * (theirs[key] != row), theirs.get(key, row)
        )
        for key, row in _rows(table).items()
    ]
    # Of a long table, the rows that differ come before any other, but stay in evaluation order.
    kept = sorted(sorted(range(len(rows)), key=lambda place: not rows[place].mark)[:_MOST_ROWS])
    extras = [(text, "" if text in their_extras else lacking) for text in _extras(table)]
    extras = [(text, mark) for text, mark in extras if mark or not lacking]
    return ShownTable([rows[place] for place in kept], len(rows) - len(kept), extras)


def _extras(table: QosTable) -> Iterator[str]:
    if table.ambr:
        yield f"Session-AMBR {wording.rates(table.ambr.uplink, table.ambr.downlink)}"
    yield from map(wording.describe_bearer, table.bearers.values())


def _summary(before: QosTable, after: QosTable) -> str:
    parts = [
        *_differences("rule", before.rules, after.rules),
        *_differences("flow", before.flows, after.flows),
        *_differences("EPS bearer", before.bearers, after.bearers),
        *["Session-AMBR changed"] * (before.ambr != after.ambr),
    ]
    return "; ".join(parts)


def _differences(noun: str, old: Mapping[int, object], new: Mapping[int, object]) -> Iterator[str]:
    changed = {key for key in old.keys() & new.keys() if old[key] != new[key]}
    for verb, keys in {"added": new.keys() - old, "changed": changed, "removed": old.keys() - new}.items():
        if len(keys) > 4:
            yield f"{len(keys)} {noun}s {verb}"
        elif keys:
            yield f"{noun}{'s' * (len(keys) > 1)} {', '.join(map(str, sorted(keys)))} {verb}"


class PacketRow(NamedTuple):
    psi: int | None
    qfi: int | None
    counts: list[int]
    drbs: str
    share: int
    """Per cent of the busiest flow's packets."""


@dataclass(slots=True)
class PacketCounts:
    """By QoS flow, and by the place where they were seen."""

    _counts: defaultdict[PsiAndQfi, Counter[Place]] = field(default_factory=lambda: defaultdict(Counter))
    _drbs: defaultdict[PsiAndQfi, set[int]] = field(default_factory=lambda: defaultdict(set))

    def __bool__(self) -> bool:
        return bool(self._counts)

    def add(self, flow: PsiAndQfi, place: Place, count: int) -> None:
        self._counts[flow][place] += count

    def add_packets(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            self.add((packet.psi, packet.qfi), (packet.uplink, packet.point), 1)
            if packet.drb is not None:
                self._drbs[packet.psi, packet.qfi].add(packet.drb)

    @property
    def has_drbs(self) -> bool:
        return bool(self._drbs)

    def headings(self) -> list[tuple[str, str]]:
        return [("Uplink" if place[0] else "Downlink", _PLACES[place]) for place in self._places()]

    def rows(self) -> Iterator[PacketRow]:
        places, most = self._places(), max(map(_packets, self._counts.values()))
        for flow in sorted(self._counts, key=lambda flow: (flow[0] or 0, flow[1] or 0)):
            counts, drbs = self._counts[flow], ", ".join(map(str, sorted(self._drbs.get(flow, ()))))
            share = max(1, 100 * _packets(counts) // max(1, most))
            yield PacketRow(*flow, [counts[place] for place in places], drbs, share)

    def _places(self) -> list[Place]:
        return [place for place in _PLACES if any(place in counts for counts in self._counts.values())]


def _packets(counts: Counter[Place]) -> int:
    """A packet is seen at several places, and counts once."""
    return sum(max(counts[uplink, point] for point in Point) for uplink in (True, False))
