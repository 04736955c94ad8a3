"""Faults in packet filters: the same in a QoS rule and in a TFT, in an accept and in a command."""

from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from typing import NamedTuple

from proto5g.identity import SessionType
from proto5g.qos.filters import Direction, Kind, PacketFilter
from userplane.classify.conditions import Condition, conditions_of
from userplane.classify.headers import AH, ESP, ETHERTYPE_IPV4, ETHERTYPE_IPV6, UDP

IPV4_KINDS = frozenset({Kind.IPV4_REMOTE, Kind.IPV4_LOCAL})
IPV6_KINDS = frozenset({Kind.IPV6_REMOTE, Kind.IPV6_REMOTE_MASK, Kind.IPV6_LOCAL, Kind.FLOW_LABEL})
_PORT_KINDS = frozenset({Kind.LOCAL_PORT, Kind.LOCAL_PORT_RANGE, Kind.REMOTE_PORT, Kind.REMOTE_PORT_RANGE})
_ETHERNET_KINDS = frozenset(kind for kind in Kind if kind >= Kind.DESTINATION_MAC)
# Only protocols known to have no ports: a conflict has to be certain before it costs a QoS rule.
_WITHOUT_PORTS = {1: "ICMP", 2: "IGMP", 47: "GRE", ESP: "ESP", AH: "AH", 58: "ICMPv6", 89: "OSPF"}
_WITH_SPI = frozenset({ESP, AH, UDP})
"""UDP may carry ESP (RFC 3948)."""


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
        if text := _conflict(each, session_type):
            text = f"packet filter {each.id} can never match: {text}"
            yield FaultyFilter(FilterFault.CONFLICT, text, each.offset)
        if each.id in seen:
            text = f"two packet filters have the identifier {each.id}"
            yield FaultyFilter(FilterFault.REPEATED_ID, text, each.offset)
        seen.add(each.id)


def _conflict(packet_filter: PacketFilter, session_type: SessionType) -> str | None:
    kinds = {component.kind for component in packet_filter.components}
    conditions = [condition for _, condition in conditions_of(packet_filter, Direction.UPLINK)]
    values = {condition.field: condition.low for condition in conditions}
    if kinds & IPV4_KINDS and kinds & IPV6_KINDS:
        return "it asks for both IPv4 and IPv6"
    if kinds & _ETHERNET_KINDS and session_type not in (SessionType.ETHERNET, SessionType.UNSTRUCTURED):
        return "it has an Ethernet component, and the PDU session carries IP packets"
    return (
        _empty_range(conditions)
        or _protocol_conflict(values.get("protocol"), kinds)
        or _ethertype_conflict(values.get("ethertype"), kinds)
    )


def _empty_range(conditions: Iterable[Condition]) -> str | None:
    for field, low, high, _ in conditions:
        if low > high and field.endswith("port"):
            return f"its port range runs backwards, from {low} to {high}"
        if low > high:
            return "its MAC address range runs backwards"
    return None


def _protocol_conflict(protocol: int | None, kinds: set[int]) -> str | None:
    if protocol in _WITHOUT_PORTS and kinds & _PORT_KINDS:
        return f"it asks for a port, and {_WITHOUT_PORTS[protocol]} has none"
    if protocol is not None and protocol not in _WITH_SPI and Kind.SPI in kinds:
        return f"it asks for an SPI, and protocol {protocol} has none"
    return None


def _ethertype_conflict(ethertype: int | None, kinds: set[int]) -> str | None:
    if ethertype is None:
        return None
    excluded = {ETHERTYPE_IPV4: IPV6_KINDS, ETHERTYPE_IPV6: IPV4_KINDS}.get(ethertype)
    if kinds - _ETHERNET_KINDS if excluded is None else kinds & excluded:
        return f"it asks for IP header fields that a frame of ethertype 0x{ethertype:04X} does not have"
    return None
