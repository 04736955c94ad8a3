"""Packet filters that no packet can match: cause #44 (TS 24.501 6.3.2.4 c1)."""

from collections.abc import Mapping

from proto5g.identity import SessionType
from proto5g.qos.filters import ComponentType, PacketFilter

IPV4_KINDS = frozenset({ComponentType.IPV4_REMOTE, ComponentType.IPV4_LOCAL})
IPV6_KINDS = frozenset(
    {
        ComponentType.IPV6_REMOTE,
        ComponentType.IPV6_REMOTE_MASK,
        ComponentType.IPV6_LOCAL,
        ComponentType.FLOW_LABEL,
    }
)
_PORT_KINDS = frozenset(
    {
        ComponentType.LOCAL_PORT,
        ComponentType.LOCAL_PORT_RANGE,
        ComponentType.REMOTE_PORT,
        ComponentType.REMOTE_PORT_RANGE,
    }
)
_ETHERNET_KINDS = frozenset(kind for kind in ComponentType if kind >= ComponentType.DESTINATION_MAC)
_RANGES: dict[int, str] = {
    ComponentType.LOCAL_PORT_RANGE: "port",
    ComponentType.REMOTE_PORT_RANGE: "port",
    ComponentType.DESTINATION_MAC_RANGE: "MAC address",
    ComponentType.SOURCE_MAC_RANGE: "MAC address",
}
_RANGE_OF_MAC = {
    ComponentType.DESTINATION_MAC: ComponentType.DESTINATION_MAC_RANGE,
    ComponentType.SOURCE_MAC: ComponentType.SOURCE_MAC_RANGE,
}
# Only protocols known to have no ports: a conflict has to be certain before it costs a QoS rule.
_WITHOUT_PORTS = {1: "ICMP", 2: "IGMP", 47: "GRE", 50: "ESP", 51: "AH", 58: "ICMPv6", 89: "OSPF"}
_WITH_SPI = (50, 51, 17)
"""ESP, AH, and UDP, which may carry ESP (RFC 3948)."""
_ABSENT_FROM_ETHERTYPE = {0x0800: IPV6_KINDS, 0x86DD: IPV4_KINDS}


def conflict(packet_filter: PacketFilter, session_type: SessionType) -> str | None:
    """Why a well-coded filter can never match, if it cannot."""
    values = {component.kind: component.value for component in packet_filter.components}
    kinds = set(values)
    if kinds & IPV4_KINDS and kinds & IPV6_KINDS:
        return "it asks for both IPv4 and IPv6"
    if kinds & _ETHERNET_KINDS and session_type not in (SessionType.ETHERNET, SessionType.UNSTRUCTURED):
        return "it has an Ethernet component, and the PDU session carries IP packets"
    return (
        _backward_range(values)
        or _mac_outside_range(values)
        or _protocol_conflict(values)
        or _ethertype_conflict(values)
    )


def _backward_range(values: Mapping[int, bytes]) -> str | None:
    for kind, what in _RANGES.items():
        if not (value := values.get(kind)):
            continue
        low, high = int.from_bytes(value[: len(value) // 2]), int.from_bytes(value[len(value) // 2 :])
        if low > high:
            return f"its {what} range runs backwards" + (f", from {low} to {high}" if what == "port" else "")
    return None


def _mac_outside_range(values: Mapping[int, bytes]) -> str | None:
    """Unlike a port and a port range, the two may stand together (table 9.11.4.13.1)."""
    for single, span in _RANGE_OF_MAC.items():
        if single in values and span in values and not values[span][:6] <= values[single] <= values[span][6:]:
            return "its MAC address is outside its MAC address range"
    return None


def _protocol_conflict(values: Mapping[int, bytes]) -> str | None:
    if ComponentType.PROTOCOL not in values:
        return None
    protocol = int.from_bytes(values[ComponentType.PROTOCOL])
    if protocol in _WITHOUT_PORTS and values.keys() & _PORT_KINDS:
        return f"it asks for a port, and {_WITHOUT_PORTS[protocol]} has none"
    if protocol not in _WITH_SPI and ComponentType.SPI in values:
        return f"it asks for an SPI, and protocol {protocol} has none"
    return None


def _ethertype_conflict(values: Mapping[int, bytes]) -> str | None:
    if ComponentType.ETHERTYPE not in values:
        return None
    ethertype = int.from_bytes(values[ComponentType.ETHERTYPE])
    if values.keys() & _ABSENT_FROM_ETHERTYPE.get(ethertype, frozenset(ComponentType) - _ETHERNET_KINDS):
        return f"it asks for IP header fields that a frame of ethertype 0x{ethertype:04X} does not have"
    return None
