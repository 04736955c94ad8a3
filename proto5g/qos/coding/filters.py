"""Packet filter lists, in QoS rules (TS 24.501 9.11.4.13) and in TFTs (TS 24.008 10.5.6.12)."""

from collections.abc import Iterable
from functools import lru_cache

from proto5g.nas.sm.causes import SmCause
from proto5g.octets import DecodeError, Reader, fit, pack
from proto5g.qos.filters import Component, ComponentType, Direction, PacketFilter
from proto5g.qos.rules import CodingFault
from proto5g.words import title

VALUE_SIZES: dict[int, int] = {
    ComponentType.MATCH_ALL: 0,
    ComponentType.IPV4_REMOTE: 8,
    ComponentType.IPV4_LOCAL: 8,
    ComponentType.IPV6_REMOTE_MASK: 32,
    ComponentType.IPV6_REMOTE: 17,
    ComponentType.IPV6_LOCAL: 17,
    ComponentType.PROTOCOL: 1,
    ComponentType.LOCAL_PORT: 2,
    ComponentType.LOCAL_PORT_RANGE: 4,
    ComponentType.REMOTE_PORT: 2,
    ComponentType.REMOTE_PORT_RANGE: 4,
    ComponentType.SPI: 4,
    ComponentType.TRAFFIC_CLASS: 2,
    ComponentType.FLOW_LABEL: 3,
    ComponentType.DESTINATION_MAC: 6,
    ComponentType.SOURCE_MAC: 6,
    ComponentType.C_TAG_VID: 2,
    ComponentType.S_TAG_VID: 2,
    ComponentType.C_TAG_PCP_DEI: 1,
    ComponentType.S_TAG_PCP_DEI: 1,
    ComponentType.ETHERTYPE: 2,
    ComponentType.DESTINATION_MAC_RANGE: 12,
    ComponentType.SOURCE_MAC_RANGE: 12,
}
_KINDS = {kind.value: kind for kind in ComponentType}
_DIRECTIONS = tuple(Direction)
_WITH_PREFIX = (ComponentType.IPV6_REMOTE, ComponentType.IPV6_LOCAL)
_RULE_KINDS = frozenset(ComponentType) - {ComponentType.IPV6_REMOTE_MASK}
_TFT_KINDS = frozenset(ComponentType) - {
    ComponentType.MATCH_ALL,
    ComponentType.DESTINATION_MAC_RANGE,
    ComponentType.SOURCE_MAC_RANGE,
}

_ALTERNATIVE_TO: dict[int, ComponentType] = {
    ComponentType.IPV6_REMOTE: ComponentType.IPV4_REMOTE,
    ComponentType.IPV6_REMOTE_MASK: ComponentType.IPV4_REMOTE,
    ComponentType.IPV6_LOCAL: ComponentType.IPV4_LOCAL,
    ComponentType.LOCAL_PORT_RANGE: ComponentType.LOCAL_PORT,
    ComponentType.REMOTE_PORT_RANGE: ComponentType.REMOTE_PORT,
}
"""A filter holds at most one of a kind and its alternatives."""


def coding_problem(packet_filter: PacketFilter, *, in_tft: bool = False) -> tuple[str, int] | None:
    """What the coding rules forbid in a filter, and how many octets into the filter it stands."""
    if packet_filter.direction == Direction.RESERVED and not in_tft:
        return "has the reserved direction 0", 0
    position = 3 if in_tft else 2
    if not packet_filter.components:
        return "has no component", position - 1
    earlier: dict[int, int] = {}
    for component in packet_filter.components:
        if text := _component_problem(component, earlier, _TFT_KINDS if in_tft else _RULE_KINDS):
            return text, position
        position += 1 + len(component.value)
    if ComponentType.MATCH_ALL in earlier and packet_filter.direction == Direction.DOWNLINK:
        return "is match-all and downlink only", 0
    return None


def _component_problem(
    component: Component, earlier: dict[int, int], known: frozenset[ComponentType]
) -> str | None:
    kind, value = component.kind, component.value
    if kind not in known:
        return f"has the reserved component type 0x{kind:02X}"
    if len(value) != VALUE_SIZES[kind]:
        return f"has {len(value)} of the {VALUE_SIZES[kind]} octets of its {_name(kind)} component"
    if kind in _WITH_PREFIX and value[-1] > 128:
        return f"has an IPv6 prefix length of {value[-1]}"
    group = _ALTERNATIVE_TO.get(kind, kind)
    if group in earlier:
        if earlier[group] == kind:
            return f"has two {_name(kind)} components"
        return f"has both {_name(earlier[group])} and {_name(kind)} components"
    earlier[group] = kind
    if ComponentType.MATCH_ALL in earlier and len(earlier) > 1:
        return "has match-all beside another component"
    return None


def _name(kind: int) -> str:
    return title(ComponentType(kind).name)


def first_fault(filters: Iterable[PacketFilter], *, in_tft: bool = False) -> CodingFault | None:
    for packet_filter in filters:
        if problem := coding_problem(packet_filter, in_tft=in_tft):
            text, position = problem
            offset = None if packet_filter.offset is None else packet_filter.offset + position
            cause = SmCause.SYNTACTICAL_ERROR_IN_PACKET_FILTER
            return CodingFault(cause, f"packet filter {packet_filter.id} {text}", offset)
    return None


def read_filter(reader: Reader, number: int, count: int, *, in_tft: bool = False) -> tuple[PacketFilter, int]:
    """The filter and, in a TFT, its precedence. A `DecodeError` is a fault of the list, not of the filter.

    A component that is reserved or cut short holds all that is left of the filter, for `first_fault` to find.
    """
    offset = reader.offset
    try:
        first, *precedence, length = reader.take(3 if in_tft else 2, "its header")
        contents = reader.take(length, "it")
    except DecodeError as error:
        raise DecodeError(f"packet filter {number} of the {count} counted: {error.text}", offset) from None
    components, at = [], 0
    while at < length:
        end = at + 1 + VALUE_SIZES.get(contents[at], length)
        components.append(_read_component(contents[at:end]))
        at = end
    return PacketFilter(first & 0x0F, _DIRECTIONS[first >> 4 & 3], tuple(components), offset), sum(precedence)


@lru_cache(maxsize=2048)
def _read_component(octets: bytes) -> Component:
    """Filters differ, but share their protocols, servers and UE addresses."""
    return Component(_KINDS.get(octets[0], octets[0]), octets[1:])


def read_filter_ids(reader: Reader, count: int) -> tuple[int, ...]:
    return tuple(octet & 0x0F for octet in reader.take(count, "the list of packet filter identifiers"))


def write_filter(packet_filter: PacketFilter, precedence: int | None = None) -> bytes:
    contents = b"".join(
        pack(component.kind, 1, "a component type") + component.value
        for component in packet_filter.components
    )
    return (
        bytes([packet_filter.direction << 4 | fit(packet_filter.id, 4, "a packet filter identifier")])
        + (b"" if precedence is None else pack(precedence, 1, "the precedence of a packet filter"))
        + pack(len(contents), 1, "the length of a packet filter")
        + contents
    )


def write_filter_ids(filter_ids: Iterable[int]) -> bytes:
    return bytes(fit(filter_id, 4, "a packet filter identifier") for filter_id in filter_ids)
