"""GTP-U (TS 29.281) with the PDU Session Container, which carries QFI and RQI (TS 38.415 5.5.2)."""

import struct
from collections.abc import Iterable
from enum import IntEnum
from ipaddress import ip_address
from typing import NamedTuple

from proto5g.n2 import Tunnel
from proto5g.octets import DecodeError, Reader

PORT = 2152
PDU_SESSION_CONTAINER = 0x85
MAX_PACKET = 65507 - 16
"""The longest packet that fits a UDP datagram behind our header."""
TEID = slice(4, 8)

_MANDATORY_SIZE, _LONG_SIZE = 8, 12
_VERSION_1 = 0x30
_EXTENSION, _SEQUENCE, _OPTIONAL_FIELDS = 0x04, 0x02, 0x07
_RQI = 0x40
_RECOVERY, _TEID_DATA, _PEER_ADDRESS, _EXTENSION_TYPES = 14, 16, 133, 141
_FIXED_LENGTHS = {_RECOVERY: 1, _TEID_DATA: 4}
_HEADER = struct.Struct("!BBHI")


class MessageType(IntEnum):
    ECHO_REQUEST = 1
    ECHO_RESPONSE = 2
    ERROR_INDICATION = 26
    SUPPORTED_EXTENSION_HEADERS = 31
    END_MARKER = 254
    G_PDU = 255


class GtpuMessage(NamedTuple):
    type: int
    teid: int
    payload: bytes
    """The user's packet in a G-PDU; else the IEs."""
    sequence: int | None = None
    qfi: int | None = None
    """None where there is no PDU Session Container."""
    rqi: bool = False
    uplink: bool | None = None
    """What the PDU Session Container says of itself."""
    extensions: tuple[int, ...] = ()
    """The types of the other extension headers."""


def read_header(datagram: bytes) -> tuple[int, int, int | None, bool, bool | None, tuple[int, ...]]:
    """The message type, the header's size, and `qfi`, `rqi`, `uplink` and `extensions` as in `GtpuMessage`.

    The length field is not looked at, so this also reads a packet that a capture has cut.
    """
    qfi, rqi, uplink, size = None, False, None, _MANDATORY_SIZE
    others: tuple[int, ...] = ()
    try:
        flags = datagram[0]
        if flags & 0xF0 != _VERSION_1:
            raise DecodeError("this is not GTP version 1", 0)
        if flags & _OPTIONAL_FIELDS:
            size = _LONG_SIZE
        # The last octet of each part is the type of the extension header that follows it.
        while (following := datagram[size - 1]) and flags & _EXTENSION:
            if not (words := datagram[size]):
                raise DecodeError("an extension header has length 0", size)
            if following == PDU_SESSION_CONTAINER:
                uplink, marking = datagram[size + 1] >> 4 == 1, datagram[size + 2]
                qfi, rqi = marking & 0x3F, not uplink and marking & _RQI != 0
            else:
                others += (following,)
            size += 4 * words
    except IndexError:
        raise DecodeError(f"the GTP-U header is cut short after {len(datagram)} octets", 0) from None
    return datagram[1], size, qfi, rqi, uplink, others


def message_size(datagram: bytes) -> int:
    """By the length field. Whatever follows in the datagram is padding."""
    return _MANDATORY_SIZE + int.from_bytes(datagram[2:4])


def decode(datagram: bytes) -> GtpuMessage:
    end = message_size(datagram)
    kind, start, qfi, rqi, uplink, others = read_header(datagram)
    if not start <= end <= len(datagram):
        raise DecodeError(f"the GTP-U length field gives {end} octets, not {start} to {len(datagram)}", 2)
    sequence = int.from_bytes(datagram[8:10]) if datagram[0] & _SEQUENCE else None
    teid = int.from_bytes(datagram[TEID])
    return GtpuMessage(kind, teid, datagram[start:end], sequence, qfi, rqi, uplink, others)


def encode_g_pdus(
    teid: int, packets: Iterable[bytes], qfi: int | None, *, uplink: bool, rqi: bool = False
) -> list[bytes]:
    """One G-PDU for each packet, of at most `MAX_PACKET` octets."""
    flags, rest = _VERSION_1, teid.to_bytes(4)
    if qfi is not None:
        container = (0x10, qfi) if uplink else (0, qfi | _RQI * rqi)
        flags |= _EXTENSION
        rest += bytes((0, 0, 0, PDU_SESSION_CONTAINER, 1, *container, 0))
    header = struct.Struct(f"!H H {len(rest)}s").pack
    start, extra = flags << 8 | MessageType.G_PDU, len(rest) - 4
    return [header(start, len(packet) + extra, rest) + packet for packet in packets]


def _signalling(kind: MessageType, sequence: int, ies: bytes) -> bytes:
    return _HEADER.pack(_VERSION_1 | _SEQUENCE, kind, 4 + len(ies), 0) + struct.pack("!H2x", sequence) + ies


def echo_response(sequence: int) -> bytes:
    return _signalling(MessageType.ECHO_RESPONSE, sequence, bytes((_RECOVERY, 0)))


def supported_extension_headers(types: Iterable[int]) -> bytes:
    listed = bytes(types)
    ie = bytes((_EXTENSION_TYPES, len(listed))) + listed
    return _signalling(MessageType.SUPPORTED_EXTENSION_HEADERS, 0, ie)


def error_indication(unknown: Tunnel) -> bytes:
    """TS 29.281 7.3.1: a G-PDU came for this tunnel end, which does not exist."""
    address = ip_address(unknown.address).packed
    ies = struct.pack("!BIBH", _TEID_DATA, unknown.teid, _PEER_ADDRESS, len(address)) + address
    return _signalling(MessageType.ERROR_INDICATION, 0, ies)


def unknown_tunnel(indication: GtpuMessage) -> Tunnel:
    """The tunnel end that an Error Indication speaks of."""
    reader, ies = Reader(indication.payload), {}
    while len(reader):
        kind = reader.octet("the type of an IE")
        length = _FIXED_LENGTHS.get(kind) or reader.integer(2, "the length of an IE")
        ies[kind] = reader.take(length, f"IE {kind}")
    if _TEID_DATA not in ies or len(ies.get(_PEER_ADDRESS, b"")) not in (4, 16):
        raise DecodeError("an Error Indication needs a TEID and a peer address")
    return Tunnel(str(ip_address(ies[_PEER_ADDRESS])), int.from_bytes(ies[_TEID_DATA]))
