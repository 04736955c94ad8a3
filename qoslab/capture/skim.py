"""The little that an onlooker needs of NGAP, read at a fraction of the cost of decoding it.

Nothing here minds a missing or an unknown IE: a capture is worth most when a node in it is at fault.
"""

import struct
from functools import lru_cache
from typing import NamedTuple

from proto5g import n2
from proto5g.identity import Access
from proto5g.ngap import framing, ie_ids, transfers
from proto5g.octets import DecodeError

_IE_HEADER = struct.Struct("!HxB").unpack_from
_BITS_BEFORE_DOWNLINK_TUNNEL = 7
_HAS_FAILED_FLOWS = 0x10
_ADDRESSES = {4: (slice(4),), 16: (slice(16),), 20: (slice(4), slice(4, 20))}


class Setup(NamedTuple):
    tunnels: list[bytes]
    """Each an address and then a TEID. A dual-stack end has two."""
    flows: tuple[n2.QosProfile, ...] | None


def read_ies(body: bytes) -> dict[int, bytes]:
    """By identifier. This runs for every PDU of a capture, so the usual short length is read in line."""
    ies, at = {}, 3
    try:
        left = body[1] << 8 | body[2]
        while left:
            id, length = _IE_HEADER(body, at)
            if length < 0x80:
                at += 4 + length
                ies[id] = body[at - length : at]
            else:
                ies[id], at = framing.read_string(body, at + 3)
            left -= 1
    except (IndexError, struct.error):
        at = len(body) + 1
    if at > len(body):
        raise DecodeError("the IEs of an NGAP message are cut short")
    return ies


def ue_ids(pdu: bytes) -> tuple[bytes, bytes]:
    """The AMF's and the RAN's, which stand first, of a PDU that cannot be read to its end."""
    body = pdu[5 if b"\x80" <= pdu[3:4] < b"\xc0" else 4 :]
    try:
        ies = read_ies(b"\0\0\2" + body[3:])
    except DecodeError:
        return b"", b""
    return ies.get(ie_ids.AMF_UE_NGAP_ID, b""), ies.get(ie_ids.RAN_UE_NGAP_ID, b"")


def access_of(location: bytes) -> Access:
    """The first two choices of User Location Information are E-UTRA and NR."""
    return Access.WLAN if location >= b"\x80" else Access.NR


def read_setup(transfer: bytes) -> Setup:
    ies = read_ies(transfer)
    try:
        flows = transfers.SETUP_FLOWS.decode(ies.get(ie_ids.QOS_FLOW_SETUP_REQUEST_LIST, b""))
    except DecodeError:
        flows = None
    return Setup(_tunnels(ies.get(ie_ids.UL_NGU_UP_TNL_INFORMATION, b""), 0), flows)


def read_setup_response(transfer: bytes) -> tuple[list[bytes], list[int]]:
    """The downlink tunnels, and the QFIs that failed."""
    failed = (
        transfers.SETUP_RESPONSE.decode(transfer).failed
        if transfer and transfer[0] & _HAS_FAILED_FLOWS
        else ()
    )
    return _tunnels(transfer, _BITS_BEFORE_DOWNLINK_TUNNEL), [qfi for qfi, _ in failed]


read_modify = lru_cache(maxsize=256)(transfers.MODIFY_REQUEST.decode)


def _tunnels(octets: bytes, skipped_bits: int) -> list[bytes]:
    """UP Transport Layer Information: four bits of preamble, the address's length in eight, then octets."""
    bits = skipped_bits + 12
    start = (bits + 7) // 8
    size = ((int.from_bytes(octets[:start]) >> -bits % 8 & 0xFF) + 1) // 8
    address, teid = octets[start : start + size], octets[start + size : start + size + 4]
    return [address[part] + teid for part in _ADDRESSES.get(size, ())]
