"""Finds the first of many filters that a packet matches, at a cost that hardly depends on their number.

Each filter is one bit, in evaluation order. For each header field, a binary search gives the set of
filters that accept the packet's value. The lowest bit that is in all those sets is the answer.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import accumulate
from operator import xor
from typing import NamedTuple

from proto5g.qos.filters import Direction, PacketFilter
from proto5g.qos.rules import QosRule
from userplane.classify.conditions import conditions_of
from userplane.classify.headers import Headers


class Match(NamedTuple):
    rule: QosRule
    """A derived rule has identifier 0."""
    filter: PacketFilter | None
    """None in an Unstructured PDU session, whose rule has no filter."""


class FilterIndex:
    __slots__ = ("_everything", "_fields", "_matches")

    def __init__(self, ordered_rules: Iterable[QosRule], direction: Direction) -> None:
        self._matches = [
            Match(rule, packet_filter)
            for rule in ordered_rules
            for packet_filter in rule.filters
            if packet_filter.applies_to(direction) and packet_filter.components
        ]
        self._everything = (1 << len(self._matches)) - 1
        ranges: dict[tuple[str, int], dict[int, tuple[int, int]]] = defaultdict(dict)
        for position, match in enumerate(self._matches):
            assert match.filter is not None
            for _, (field, low, high, mask) in conditions_of(match.filter, direction):
                # A filter that names one field twice asks for both.
                other_low, other_high = ranges[field, mask].get(position, (low, high))
                ranges[field, mask][position] = (max(low, other_low), min(high, other_high))
        self._fields = [(field, mask, *self._intervals(wanted)) for (field, mask), wanted in ranges.items()]

    def _intervals(self, wanted: Mapping[int, tuple[int, int]]) -> tuple[list[int], list[int]]:
        """The values at which the set of accepting filters changes, and the sets before and after each."""
        indifferent = self._everything
        changes: dict[int, int] = defaultdict(int)
        for position, (low, high) in wanted.items():
            indifferent ^= 1 << position
            if low <= high:
                changes[low] ^= 1 << position
                changes[high + 1] ^= 1 << position
        bounds = sorted(changes)
        return bounds, list(accumulate((changes[bound] for bound in bounds), xor, initial=indifferent))

    def first_match(self, headers: Headers) -> Match | None:
        left = self._everything
        for field, mask, bounds, accepting in self._fields:
            left &= accepting[bisect_right(bounds, getattr(headers, field) & mask)]
        return self._matches[(left & -left).bit_length() - 1] if left else None
