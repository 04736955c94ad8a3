"""The value of each packet filter component as text, in both directions."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address

from proto5g.qos.coding.filters import VALUE_SIZES
from proto5g.qos.filters import Component, ComponentType
from proto5g.words import choose

PROTOCOLS = {
    "icmp": 1,
    "igmp": 2,
    "tcp": 6,
    "udp": 17,
    "dccp": 33,
    "gre": 47,
    "esp": 50,
    "ah": 51,
    "icmpv6": 58,
    "sctp": 132,
    "udp-lite": 136,
}
_ETHERTYPES = {"ipv4": 0x0800, "arp": 0x0806, "ipv6": 0x86DD, "lldp": 0x88CC, "ptp": 0x88F7}
_PROTOCOL_NAMES = {value: name for name, value in PROTOCOLS.items()}
_MAC = r"((?:[0-9a-f]{2}[:-]){5}[0-9a-f]{2})"


def number(text: str, bits: int, what: str) -> int:
    if re.fullmatch(r"[0-9]{1,12}|0[xX][0-9a-fA-F]{1,12}", text):
        value = int(text, 16 if "x" in text.lower() else 10)
        if value < 1 << bits:
            return value
    raise ValueError(f"{what} is a number from 0 to {(1 << bits) - 1}, not {text!r}")


def _simple(
    kind: ComponentType, bits: int, what: str, names: Mapping[str, int] = {}
) -> Callable[[str], Component]:
    def parse(text: str) -> Component:
        value = (
            choose(text, names, what) if names and text[0].isalpha() else number(text, bits, f"the {what}")
        )
        return Component(kind, value.to_bytes(VALUE_SIZES[kind]))

    return parse


def parse_address(text: str, *, local: bool) -> Component:
    """Host bits are kept as written."""
    written, slash, suffix = text.partition("/")
    try:
        address = ip_address(written)
        mask = type(address)(suffix).packed if re.search("[.:]", suffix) else None
    except ValueError:
        raise ValueError(f"{text!r} is not an IP address, with or without a prefix length or mask") from None
    length: int = address.max_prefixlen
    if slash and mask is None:
        if not re.fullmatch("[0-9]{1,3}", suffix) or int(suffix) > length:
            raise ValueError(f"the prefix length in {text!r} must be from 0 to {length}")
        length = int(suffix)
    if address.version == 4:
        return Component(
            ComponentType.IPV4_LOCAL if local else ComponentType.IPV4_REMOTE,
            address.packed + (mask or _mask(length)),
        )
    if mask is None:
        return Component(
            ComponentType.IPV6_LOCAL if local else ComponentType.IPV6_REMOTE, address.packed + bytes([length])
        )
    if local:
        raise ValueError(f"a local IPv6 address takes a prefix length, not the mask in {text!r}")
    return Component(ComponentType.IPV6_REMOTE_MASK, address.packed + mask)


def _mask(length: int) -> bytes:
    return (0xFFFFFFFF << 32 - length & 0xFFFFFFFF).to_bytes(4)


def parse_ports(text: str, *, local: bool) -> Component:
    if "," in text:
        raise ValueError(f"a filter holds one port or one range: write a filter for each of {text!r}")
    ports = [number(port, 16, "a port").to_bytes(2) for port in text.split("-", 1)]
    if len(ports) == 1:
        return Component(ComponentType.LOCAL_PORT if local else ComponentType.REMOTE_PORT, ports[0])
    return Component(
        ComponentType.LOCAL_PORT_RANGE if local else ComponentType.REMOTE_PORT_RANGE, b"".join(ports)
    )


def _traffic_class(text: str) -> Component:
    value, slash, mask = text.partition("/")
    octets = number(value, 8, "the traffic class"), number(mask, 8, "its mask") if slash else 0xFF
    return Component(ComponentType.TRAFFIC_CLASS, bytes(octets))


def _dscp(text: str) -> Component:
    return Component(ComponentType.TRAFFIC_CLASS, bytes([number(text, 6, "the DSCP") << 2, 0xFC]))


def _macs(single: ComponentType, ranged: ComponentType) -> Callable[[str], Component]:
    def parse(text: str) -> Component:
        if not (match := re.fullmatch(f"{_MAC}(?:-{_MAC})?", text, re.IGNORECASE)):
            raise ValueError(f"{text!r} is not a MAC address, such as 02:00:00:00:00:01, or a range of two")
        return Component(ranged if match[2] else single, bytes.fromhex(re.sub("[:-]", "", text)))

    return parse


def _priority(kind: ComponentType) -> Callable[[str], Component]:
    def parse(text: str) -> Component:
        pcp, slash, dei = text.partition("/")
        return Component(
            kind, bytes([number(pcp, 3, "the PCP") << 1 | (number(dei, 1, "the DEI") if slash else 0)])
        )

    return parse


def _raw(text: str) -> Component:
    if not re.fullmatch(r"(?:[0-9a-fA-F]{2})+", digits := text.removeprefix("0x").replace(":", "")):
        raise ValueError(f"a raw component is its type and value in hex, such as 99:00ff, not {text!r}")
    octets = bytes.fromhex(digits)
    return Component(octets[0], octets[1:])


PARSERS: dict[str, Callable[[str], Component]] = {
    keyword: parse
    for keywords, parse in {
        ("protocol", "proto", "next-header"): _simple(ComponentType.PROTOCOL, 8, "protocol", PROTOCOLS),
        ("spi",): _simple(ComponentType.SPI, 32, "SPI"),
        ("tos", "traffic-class"): _traffic_class,
        ("dscp",): _dscp,
        ("flow-label",): _simple(ComponentType.FLOW_LABEL, 20, "flow label"),
        ("dst-mac", "destination-mac"): _macs(
            ComponentType.DESTINATION_MAC, ComponentType.DESTINATION_MAC_RANGE
        ),
        ("src-mac", "source-mac"): _macs(ComponentType.SOURCE_MAC, ComponentType.SOURCE_MAC_RANGE),
        ("c-vid", "c-tag-vid", "vlan"): _simple(ComponentType.C_TAG_VID, 12, "VID"),
        ("s-vid", "s-tag-vid"): _simple(ComponentType.S_TAG_VID, 12, "VID"),
        ("c-pcp", "c-tag-pcp"): _priority(ComponentType.C_TAG_PCP_DEI),
        ("s-pcp", "s-tag-pcp"): _priority(ComponentType.S_TAG_PCP_DEI),
        ("ethertype",): _simple(ComponentType.ETHERTYPE, 16, "ethertype", _ETHERTYPES),
        ("raw",): _raw,
    }.items()
    for keyword in keywords
}
"""By keyword, for all components but addresses and ports, which belong to a side."""


def _show_ipv4(value: bytes) -> str:
    length = int.from_bytes(value[4:]).bit_count()
    suffix = length if value[4:] == _mask(length) else IPv4Address(value[4:])
    return f"{IPv4Address(value[:4])}/{suffix}".removesuffix("/32")


def _show_ipv6(value: bytes) -> str:
    suffix = value[16] if len(value) == 17 else IPv6Address(value[16:])
    return f"{IPv6Address(value[:16])}/{suffix}".removesuffix("/128")


def _show_ports(value: bytes) -> str:
    return "-".join(str(int.from_bytes(value[start : start + 2])) for start in range(0, len(value), 2))


def _show_macs(value: bytes) -> str:
    return "-".join(value[start : start + 6].hex(":") for start in range(0, len(value), 6))


def _show_vid(value: bytes) -> str:
    return str(int.from_bytes(value) & 0xFFF)


def _show_priority(value: bytes) -> str:
    return f"{value[0] >> 1 & 7}/{value[0] & 1}".removesuffix("/0")


def _show_hex(value: bytes) -> str:
    return f"0x{value.hex()}"


_SHOWN: dict[int, tuple[str, Callable[[bytes], str]]] = {
    ComponentType.MATCH_ALL: ("match-all", lambda _: ""),
    ComponentType.IPV4_REMOTE: ("remote", _show_ipv4),
    ComponentType.IPV4_LOCAL: ("local", _show_ipv4),
    ComponentType.IPV6_REMOTE_MASK: ("remote", _show_ipv6),
    ComponentType.IPV6_REMOTE: ("remote", _show_ipv6),
    ComponentType.IPV6_LOCAL: ("local", _show_ipv6),
    ComponentType.PROTOCOL: ("", lambda value: _PROTOCOL_NAMES.get(value[0], f"protocol {value[0]}")),
    ComponentType.LOCAL_PORT: ("local port", _show_ports),
    ComponentType.LOCAL_PORT_RANGE: ("local port", _show_ports),
    ComponentType.REMOTE_PORT: ("remote port", _show_ports),
    ComponentType.REMOTE_PORT_RANGE: ("remote port", _show_ports),
    ComponentType.SPI: ("spi", _show_hex),
    ComponentType.TRAFFIC_CLASS: (
        "tos",
        lambda value: f"0x{value[0]:02x}/0x{value[1]:02x}".removesuffix("/0xff"),
    ),
    ComponentType.FLOW_LABEL: ("flow-label", lambda value: hex(int.from_bytes(value) & 0xFFFFF)),
    ComponentType.DESTINATION_MAC: ("dst-mac", _show_macs),
    ComponentType.SOURCE_MAC: ("src-mac", _show_macs),
    ComponentType.C_TAG_VID: ("c-vid", _show_vid),
    ComponentType.S_TAG_VID: ("s-vid", _show_vid),
    ComponentType.C_TAG_PCP_DEI: ("c-pcp", _show_priority),
    ComponentType.S_TAG_PCP_DEI: ("s-pcp", _show_priority),
    ComponentType.ETHERTYPE: ("ethertype", _show_hex),
    ComponentType.DESTINATION_MAC_RANGE: ("dst-mac", _show_macs),
    ComponentType.SOURCE_MAC_RANGE: ("src-mac", _show_macs),
}


def show(component: Component) -> str:
    return _show(component.kind, component.value)


@lru_cache(maxsize=2048)
def _show(kind: int, value: bytes) -> str:
    if VALUE_SIZES.get(kind) != len(value) or (
        kind in (ComponentType.IPV6_REMOTE, ComponentType.IPV6_LOCAL) and value[-1] > 128
    ):
        return f"raw {kind:02x}:{value.hex()}".removesuffix(":")
    keyword, show_value = _SHOWN[kind]
    return f"{keyword} {show_value(value)}".strip()
