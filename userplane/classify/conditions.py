"""What each packet filter component asks of a header field (TS 24.501 table 9.11.4.13.1)."""

from enum import IntEnum, auto
from functools import lru_cache
from typing import NamedTuple

from proto5g.qos.filters import Component, ComponentType, Direction, PacketFilter
from userplane.classify.headers import Headers


class Condition(NamedTuple):
    """Every component comes down to `low <= field & mask <= high`."""

    field: str
    low: int
    high: int
    mask: int = -1
    """Negative, so that a field that is absent stays negative and in no range."""

    def holds(self, headers: Headers) -> bool:
        value: int = getattr(headers, self.field)
        return self.low <= value & self.mask <= self.high


NEVER = Condition("protocol", 1, 0)
"""Of a component that cannot be read."""


class _Form(IntEnum):
    VALUE = auto()
    RANGE = auto()
    MASK = auto()
    PREFIX = auto()


# The field of an uplink packet, its width in bits, and the form of the component's value.
_COMPONENTS: dict[int, tuple[str, int, _Form]] = {
    ComponentType.IPV4_REMOTE: ("destination_ipv4", 32, _Form.MASK),
    ComponentType.IPV4_LOCAL: ("source_ipv4", 32, _Form.MASK),
    ComponentType.IPV6_REMOTE_MASK: ("destination_ipv6", 128, _Form.MASK),
    ComponentType.IPV6_REMOTE: ("destination_ipv6", 128, _Form.PREFIX),
    ComponentType.IPV6_LOCAL: ("source_ipv6", 128, _Form.PREFIX),
    ComponentType.PROTOCOL: ("protocol", 8, _Form.VALUE),
    ComponentType.LOCAL_PORT: ("source_port", 16, _Form.VALUE),
    ComponentType.LOCAL_PORT_RANGE: ("source_port", 16, _Form.RANGE),
    ComponentType.REMOTE_PORT: ("destination_port", 16, _Form.VALUE),
    ComponentType.REMOTE_PORT_RANGE: ("destination_port", 16, _Form.RANGE),
    ComponentType.SPI: ("spi", 32, _Form.VALUE),
    ComponentType.TRAFFIC_CLASS: ("traffic_class", 8, _Form.MASK),
    ComponentType.FLOW_LABEL: ("flow_label", 20, _Form.VALUE),
    ComponentType.DESTINATION_MAC: ("destination_mac", 48, _Form.VALUE),
    ComponentType.SOURCE_MAC: ("source_mac", 48, _Form.VALUE),
    ComponentType.C_TAG_VID: ("c_tag_vid", 12, _Form.VALUE),
    ComponentType.S_TAG_VID: ("s_tag_vid", 12, _Form.VALUE),
    ComponentType.C_TAG_PCP_DEI: ("c_tag_pcp_dei", 4, _Form.VALUE),
    ComponentType.S_TAG_PCP_DEI: ("s_tag_pcp_dei", 4, _Form.VALUE),
    ComponentType.ETHERTYPE: ("ethertype", 16, _Form.VALUE),
    ComponentType.DESTINATION_MAC_RANGE: ("destination_mac", 48, _Form.RANGE),
    ComponentType.SOURCE_MAC_RANGE: ("source_mac", 48, _Form.RANGE),
}

OPPOSITE = {
    f"{one}_{field}": f"{other}_{field}"
    for field in ("ipv4", "ipv6", "port", "mac")
    for one, other in (("source", "destination"), ("destination", "source"))
}
"""Where a packet that goes the other way has the same thing."""


def conditions_of(packet_filter: PacketFilter, direction: Direction) -> list[tuple[Component, Condition]]:
    """What the filter asks of a packet that goes in this direction. Match-all asks nothing."""
    turned = direction == Direction.DOWNLINK
    # MAC addresses are named source and destination, and turn round only in a bidirectional filter.
    macs_turned = turned and packet_filter.direction != Direction.DOWNLINK
    return [
        (component, condition)
        for component in packet_filter.components
        if (condition := _condition(component.kind, component.value, turned, macs_turned))
    ]


def uplink_condition(component: Component) -> Condition:
    """Of a component other than match-all."""
    return _condition(component.kind, component.value, False, False) or NEVER


@lru_cache(maxsize=4096)
def _condition(kind: int, octets: bytes, turned: bool, macs_turned: bool) -> Condition | None:
    if kind == ComponentType.MATCH_ALL:
        return None
    condition = _read_condition(kind, octets)
    if macs_turned if condition.field.endswith("mac") else turned:
        return condition._replace(field=OPPOSITE.get(condition.field, condition.field))
    return condition


def _read_condition(kind: int, octets: bytes) -> Condition:
    if kind not in _COMPONENTS:
        return NEVER
    field, bits, form = _COMPONENTS[kind]
    size, ones = (bits + 7) // 8, (1 << bits) - 1
    if len(octets) != size + {_Form.VALUE: 0, _Form.PREFIX: 1}.get(form, size):
        return NEVER
    value, second = int.from_bytes(octets[:size]) & ones, int.from_bytes(octets[size:])
    if form is _Form.VALUE:
        return Condition(field, value, value)
    if form is _Form.RANGE:
        return Condition(field, value, second)
    free = ones >> second if form is _Form.PREFIX else ones ^ second
    value &= ~free
    is_prefix = free & (free + 1) == 0
    return Condition(field, value, value | free) if is_prefix else Condition(field, value, value, ~free)


_EXACT = {
    field: (kind, bits, form)
    for kind, (field, bits, form) in _COMPONENTS.items()
    if form is not _Form.RANGE and kind != ComponentType.IPV6_REMOTE_MASK
}


def exact_component(field: str, value: int) -> Component:
    """The component that uplink packets with just this value in this field match."""
    kind, bits, form = _EXACT[field]
    size = (bits + 7) // 8
    ending = {_Form.MASK: b"\xff" * size, _Form.PREFIX: bytes([bits])}.get(form, b"")
    return Component(kind, value.to_bytes(size) + ending)
