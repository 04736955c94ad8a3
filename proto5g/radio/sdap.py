"""SDAP (TS 37.324): the one-octet header of its data PDUs, and the choice of a DRB."""

from collections.abc import Mapping
from dataclasses import dataclass

from proto5g.octets import DecodeError

_QFI = 0x3F
_DATA = 0x80
"""The D/C bit of an uplink header."""
_RQI = 0x40


def uplink_header(qfi: int) -> int:
    return _DATA | qfi


def read_uplink_header(octet: int) -> int:
    """The QFI."""
    if not octet & _DATA:
        raise DecodeError("an SDAP control PDU stands where user data should")
    return octet & _QFI


def downlink_header(qfi: int, rqi: bool) -> int:
    """RDI stays clear: flows are mapped to DRBs by RRC only."""
    return _RQI | qfi if rqi else qfi


def read_downlink_header(octet: int) -> tuple[int, bool]:
    """The QFI and the RQI."""
    return octet & _QFI, bool(octet & _RQI)


@dataclass(frozen=True, slots=True)
class Drb:
    """What SDAP knows of a data radio bearer."""

    psi: int
    default: bool
    qfis: frozenset[int]


def drb_for(drbs: Mapping[int, Drb], psi: int, qfi: int | None) -> int | None:
    """The DRB that the flow is mapped to, or else the PDU session's default DRB (TS 37.324 5.2.1)."""
    default = None
    for identity, drb in drbs.items():
        if drb.psi == psi:
            if qfi in drb.qfis:
                return identity
            if drb.default:
                default = identity
    return default
