"""Faults in packet filters: the same in a QoS rule and in a TFT, in an accept and in a command."""

from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

from proto5g.identity import SessionType
from proto5g.qos.conflicts import conflict
from proto5g.qos.filters import PacketFilter


class FilterFault(Enum):
    """The values are the cases, which 6.3.2.4 and 6.4.1.3 number alike."""

    CONFLICT = "c1"
    REPEATED_ID = "d1"


class FaultyFilter(NamedTuple):
    fault: FilterFault
    text: str
    """The end of a sentence that starts with the rule or the TFT."""
    offset: int | None


def faulty_filters(filters: Sequence[PacketFilter], session_type: SessionType) -> Iterator[FaultyFilter]:
    """Of the filters of one operation. The decoder has already found any bad coding."""
    seen = set()
    for each in filters:
        if why := conflict(each, session_type):
            text = f"packet filter {each.id} can never match: {why}"
            yield FaultyFilter(FilterFault.CONFLICT, text, each.offset)
        if each.id in seen:
            text = f"two packet filters have the identifier {each.id}"
            yield FaultyFilter(FilterFault.REPEATED_ID, text, each.offset)
        seen.add(each.id)
