"""The one-octet header of SDAP data PDUs (TS 37.324 6.2.2)."""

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
