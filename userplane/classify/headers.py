"""The header fields that packet filters look at, read from any octets without ever failing."""

import struct
from dataclasses import dataclass

from proto5g.identity import SessionType

ABSENT = -1
"""The value of a field that the packet lacks, or that is cut off. No component matches it."""

TCP, UDP, ESP, AH, ICMPV6 = 6, 17, 50, 51, 58
ETHERTYPE_IPV4, ETHERTYPE_IPV6, C_TAG, S_TAG = 0x0800, 0x86DD, 0x8100, 0x88A8
ESP_IN_UDP_PORT = 4500

_WITH_PORTS = frozenset({TCP, UDP, 33, 132, 136})
"""The other three are DCCP, SCTP and UDP-Lite."""
_FRAGMENT = 44
_EXTENSION_HEADERS = frozenset({0, 43, _FRAGMENT, 60})
"""AH and ESP end the chain: as in RFC 4301 4.4.1.1, they are the protocol, and they have an SPI."""
_LOWEST_ETHERTYPE = 1536

_IPV4 = struct.Struct("!BB2xHHxB2xII")
_PORTS = struct.Struct("!HH")


@dataclass(slots=True)
class Headers:
    source_ipv4: int = ABSENT
    destination_ipv4: int = ABSENT
    traffic_class: int = ABSENT
    protocol: int = ABSENT
    source_port: int = ABSENT
    destination_port: int = ABSENT
    spi: int = ABSENT
    source_ipv6: int = ABSENT
    destination_ipv6: int = ABSENT
    flow_label: int = ABSENT
    source_mac: int = ABSENT
    destination_mac: int = ABSENT
    c_tag_vid: int = ABSENT
    c_tag_pcp_dei: int = ABSENT
    s_tag_vid: int = ABSENT
    s_tag_pcp_dei: int = ABSENT
    ethertype: int = ABSENT
    datagram: tuple[int, ...] | None = None
    """In a fragment, what it shares with the other fragments of its datagram."""
    later_fragment: bool = False


def read_headers(packet: bytes, session_type: SessionType) -> Headers:
    if session_type is SessionType.ETHERNET:
        return _read_ethernet(packet)
    if session_type is SessionType.UNSTRUCTURED or not packet:
        return Headers()
    return _read_ipv4(packet) if packet[0] >> 4 == 4 else _read_ipv6(packet)


def _read_ipv4(packet: bytes) -> Headers:
    if len(packet) < 20 or not 0x45 <= packet[0] <= 0x4F:
        return Headers()
    first, traffic_class, identification, fragment, protocol, source, destination = _IPV4.unpack_from(packet)
    headers = Headers(source, destination, traffic_class, protocol)
    if fragment & 0x3FFF:
        headers.datagram = (source, destination, protocol, identification)
        if fragment & 0x1FFF:
            headers.later_fragment = True
            return headers
    _read_transport(headers, packet, 4 * (first & 0x0F))
    return headers


def _read_ipv6(packet: bytes) -> Headers:
    headers = Headers()
    if len(packet) < 40 or packet[0] >> 4 != 6:
        return headers
    first_word = int.from_bytes(packet[:4])
    headers.traffic_class, headers.flow_label = first_word >> 20 & 0xFF, first_word & 0xFFFFF
    headers.source_ipv6 = int.from_bytes(packet[8:24])
    headers.destination_ipv6 = int.from_bytes(packet[24:40])
    following, offset = packet[6], 40
    while following in _EXTENSION_HEADERS:
        if headers.later_fragment or len(packet) < offset + 8:
            return headers
        size = 8 if following == _FRAGMENT else 8 + 8 * packet[offset + 1]
        if following == _FRAGMENT and (fragment := int.from_bytes(packet[offset + 2 : offset + 4]) & 0xFFF9):
            identification = int.from_bytes(packet[offset + 4 : offset + 8])
            headers.datagram = (headers.source_ipv6, headers.destination_ipv6, identification)
            headers.later_fragment = fragment > 1
        following, offset = packet[offset], offset + size
    headers.protocol = following
    if not headers.later_fragment:
        _read_transport(headers, packet, offset)
    return headers


def _read_transport(headers: Headers, packet: bytes, offset: int) -> None:
    protocol = headers.protocol
    if protocol in _WITH_PORTS:
        if len(packet) < offset + 4:
            return
        headers.source_port, headers.destination_port = ports = _PORTS.unpack_from(packet, offset)
        # RFC 3948 2.2: four zero octets mark IKE, which shares the port.
        if protocol == UDP and ESP_IN_UDP_PORT in ports:
            headers.spi = _word(packet, offset + 8) or ABSENT
    elif protocol == ESP:
        headers.spi = _word(packet, offset)
    elif protocol == AH:
        headers.spi = _word(packet, offset + 4)


def _word(packet: bytes, offset: int) -> int:
    return int.from_bytes(packet[offset : offset + 4]) if len(packet) >= offset + 4 else ABSENT


def _read_ethernet(frame: bytes) -> Headers:
    if len(frame) < 14:
        return Headers()
    outermost: dict[int, int] = {}
    offset = 12
    while (kind := int.from_bytes(frame[offset : offset + 2])) in (C_TAG, S_TAG) and len(frame) >= offset + 6:
        outermost.setdefault(kind, int.from_bytes(frame[offset + 2 : offset + 4]))
        offset += 4
    read_ip = {ETHERTYPE_IPV4: _read_ipv4, ETHERTYPE_IPV6: _read_ipv6}.get(kind)
    headers = read_ip(frame[offset + 2 :]) if read_ip else Headers()
    headers.destination_mac, headers.source_mac = int.from_bytes(frame[:6]), int.from_bytes(frame[6:12])
    if C_TAG in outermost:
        headers.c_tag_pcp_dei, headers.c_tag_vid = divmod(outermost[C_TAG], 0x1000)
    if S_TAG in outermost:
        headers.s_tag_pcp_dei, headers.s_tag_vid = divmod(outermost[S_TAG], 0x1000)
    if kind >= _LOWEST_ETHERTYPE and kind not in (C_TAG, S_TAG):
        headers.ethertype = kind
    return headers
