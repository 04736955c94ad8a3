"""Router solicitations and advertisements, which give a UE its IPv6 prefix (TS 23.501 5.8.2.2.3)."""

import struct
from ipaddress import IPv6Address, IPv6Network

from proto5g.checksum import internet_checksum
from userplane.classify.headers import ICMPV6

LINK_LOCAL_PREFIX = IPv6Address("fe80::").packed[:8]
ALL_NODES = IPv6Address("ff02::1").packed

_ALL_ROUTERS = IPv6Address("ff02::2").packed
_ROUTER = IPv6Address("fe80::1").packed
_SOLICITATION, _ADVERTISEMENT = 133, 134
_PREFIX_OPTION, _MTU_OPTION = 3, 5
_AUTONOMOUS = 0x40
_FOR_EVER = 0xFFFFFFFF


def _icmpv6(source: bytes, destination: bytes, kind: int, body: bytes) -> bytes:
    length = 4 + len(body)
    pseudo_header = source + destination + struct.pack("!II", length, ICMPV6)
    checksum = internet_checksum(pseudo_header + bytes([kind, 0]) + body)
    header = struct.pack("!IHBB", 6 << 28, length, ICMPV6, 255) + source + destination
    return header + struct.pack("!BxH", kind, checksum) + body


def _is_icmpv6(packet: bytes, kind: int) -> bool:
    return len(packet) >= 48 and packet[6] == ICMPV6 and packet[40] == kind and packet[0] >> 4 == 6


def is_solicitation(packet: bytes) -> bool:
    return _is_icmpv6(packet, _SOLICITATION)


def is_advertisement(packet: bytes) -> bool:
    return _is_icmpv6(packet, _ADVERTISEMENT)


def solicitation(interface_id: bytes) -> bytes:
    return _icmpv6(LINK_LOCAL_PREFIX + interface_id, _ALL_ROUTERS, _SOLICITATION, bytes(4))


def advertisement(prefix: IPv6Network, mtu: int, destination: bytes) -> bytes:
    body = struct.pack("!BxH8x", 64, 0xFFFF)
    body += struct.pack("!4BII4x", _PREFIX_OPTION, 4, prefix.prefixlen, _AUTONOMOUS, _FOR_EVER, _FOR_EVER)
    body += prefix.network_address.packed + struct.pack("!BB2xI", _MTU_OPTION, 1, mtu)
    return _icmpv6(_ROUTER, destination, _ADVERTISEMENT, body)


def advertised_prefix(packet: bytes) -> bytes | None:
    """The eight octets of the first /64 that an advertisement offers for autoconfiguration."""
    offset = 56
    while len(packet) >= offset + 32 and packet[offset + 1]:
        kind, words, prefix_length, flags = packet[offset : offset + 4]
        if (kind, words, prefix_length) == (_PREFIX_OPTION, 4, 64) and flags & _AUTONOMOUS:
            return packet[offset + 16 : offset + 24]
        offset += 8 * words
    return None
