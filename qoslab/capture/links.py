"""Link-layer headers (tcpdump.org's LINKTYPE values), and the user's packets inside them."""

import struct

ETHERNET, EXPORTED_PDU = 1, 252
COOKED = frozenset({113, 276})
"""Linux's headers for a capture on `any`."""

_IP_TYPES = (b"\x08\x00", b"\x86\xdd")
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_HEADERS: dict[int, tuple[int | None, int]] = {
    **dict.fromkeys((12, 14, 101, 228, 229), (None, 0)),
    **dict.fromkeys((0, 108), (None, 4)),
    ETHERNET: (12, 14),
    113: (14, 16),
    276: (0, 20),
}
"""Where the ethertype is, if anywhere, and how long the header is."""
KNOWN = frozenset({*_HEADERS, EXPORTED_PDU})

DISSECTOR, SOURCE, DESTINATION = 12, 20, 21
"""Tags of an exported PDU."""


def ip_offset(link: int, frame: bytes) -> int | None:
    """Where the IP packet starts, or None where there is none."""
    if link not in _HEADERS:
        return None
    type_at, start = _HEADERS[link]
    if type_at is not None:
        while (ethertype := frame[type_at : type_at + 2]) not in _IP_TYPES:
            if ethertype not in _VLAN_TYPES:
                return None
            type_at, start = start + 2, start + 4
    return start if start < len(frame) else None


def ip_packet(link: int, frame: bytes) -> bytes | None:
    start = ip_offset(link, frame)
    return None if start is None else frame[start:]


def read_exported(frame: bytes) -> tuple[dict[int, bytes], bytes]:
    """The tags and the PDU."""
    tags: dict[int, bytes] = {}
    at = 0
    while at + 4 <= len(frame):
        tag, length = struct.unpack_from(">HH", frame, at)
        at += 4 + length
        if not tag:
            return tags, frame[at:]
        tags[tag] = frame[at - length : at]
    return {}, b""
