"""The contents of 5GSM information elements (TS 24.501 9.11.4)."""

from dataclasses import dataclass
from enum import IntFlag
from ipaddress import IPv4Address, IPv6Address

from proto5g.identity import SessionType
from proto5g.nas.ies import Codec, cached
from proto5g.nas.values import THREE_BITS, unsigned
from proto5g.octets import DecodeError, Reader, fit, pack
from proto5g.qos.coding import bearers, flows, rates, rules

DEFAULT_MAX_FILTERS = 16
"""What a UE supports in one PDU session unless it says more (6.4.1.2)."""
FULL_DATA_RATE = b"\xff\xff"
"""Of integrity protection, uplink and downlink (9.11.4.7)."""


class Capability(IntFlag):
    """9.11.4.1. The first octet is the lowest."""

    REFLECTIVE_QOS = 0x01
    MULTI_HOMED_IPV6 = 0x02
    ETHERNET_IN_S1_MODE = 0x04


@dataclass(frozen=True, slots=True)
class PduAddress:
    """9.11.4.10."""

    ipv4: IPv4Address | None = None
    interface_id: bytes | None = None
    """The eight octets that end the UE's IPv6 link-local address."""
    smf_link_local: IPv6Address | None = None


def _read_address(reader: Reader) -> PduAddress:
    first = reader.octet("the PDU session type")
    if not 1 <= first & 7 <= 3:
        raise DecodeError(f"the PDU session type {first & 7} has no address", reader.offset - 1)
    interface_id = reader.take(8, "the interface identifier") if first & SessionType.IPV6 else None
    ipv4 = IPv4Address(reader.take(4, "the IPv4 address")) if first & SessionType.IPV4 else None
    link_local = IPv6Address(reader.take(16, "the SMF's link-local address")) if first & 8 else None
    return PduAddress(ipv4, interface_id, link_local)


def _write_address(address: PduAddress) -> bytes:
    parts = {
        2: address.interface_id,
        1: None if address.ipv4 is None else address.ipv4.packed,
        8: None if address.smf_link_local is None else address.smf_link_local.packed,
    }
    present = {bit: part for bit, part in parts.items() if part is not None}
    return bytes([sum(present)]) + b"".join(present.values())


def _read_session_type(reader: Reader) -> SessionType:
    """9.11.4.11: the unused values stand for IPv4v6."""
    value = reader.octet("the PDU session type") & 7
    if value == 7:
        raise DecodeError("the PDU session type 7 is reserved")
    return SessionType.IPV4V6 if value in (0, 6) else SessionType(value)


def _read_ssc_mode(reader: Reader) -> int:
    """9.11.4.16."""
    value = reader.octet("the SSC mode") & 7
    if value in (0, 7):
        raise DecodeError(f"the SSC mode {value} is reserved")
    return value


def _read_capability(reader: Reader) -> Capability:
    # Only the two octets that Release 17 defines: each distinct value of a flag is kept for good.
    first = reader.octet("the capability")
    return Capability(first | (reader.octet("the capability") & 1) << 8 if reader else first)


CAUSE = unsigned()
SSC_MODE = Codec(_read_ssc_mode, THREE_BITS.write)
SESSION_TYPE: Codec[SessionType] = Codec(_read_session_type, lambda value: pack(value, 1, "the type"))
CAPABILITY: Codec[Capability] = Codec(
    _read_capability, lambda bits: pack(bits, 2, "the capability")[::-1][: 1 + (bits > 0xFF)]
)
MAX_FILTERS: Codec[int] = Codec(
    lambda reader: reader.integer(2, "the number") >> 5,
    lambda count: (fit(count, 11, "the number") << 5).to_bytes(2),
)
PDU_ADDRESS = Codec(_read_address, _write_address)
AMBR = Codec(cached(rates.read_ambr), rates.write_ambr)
QOS_RULES = Codec(rules.read_rules, rules.write_rules, rules.unreadable)
QOS_FLOWS = Codec(cached(flows.read_flows), flows.write_flows, flows.unreadable)
EPS_BEARERS = Codec(bearers.read_bearers, bearers.write_bearers)
