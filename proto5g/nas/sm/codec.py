"""5GSM messages to and from octets."""

from typing import NamedTuple

from proto5g.nas.ies import read_message, write_message
from proto5g.nas.sm.causes import SmCause
from proto5g.nas.sm.messages import BY_TYPE, SmMessage
from proto5g.octets import DecodeError, Reader, fit

SM_DISCRIMINATOR = 0x2E
_HEADER_SIZE = 4


class SmHeader(NamedTuple):
    psi: int
    pti: int
    type: int


class MessageError(DecodeError):
    """The header is whole but the rest is not, so there is a cause to answer with (TS 24.501 7.4, 7.5)."""

    def __init__(self, text: str, offset: int | None, header: SmHeader, cause: SmCause) -> None:
        super().__init__(text, offset)
        self.header = header
        self.cause = cause


def read_header(octets: bytes) -> SmHeader:
    """Where this fails, the receiver ignores the message (TS 24.501 7.2.1)."""
    if octets and octets[0] != SM_DISCRIMINATOR:
        raise DecodeError(f"a 5GSM message starts with 0x2E, not 0x{octets[0]:02X}", 0)
    if len(octets) < _HEADER_SIZE:
        raise DecodeError("the message is too short to hold a message type", len(octets))
    return SmHeader(octets[1], octets[2], octets[3])


def decode(octets: bytes) -> SmMessage:
    """Faults that leave a message usable are in its `skipped` and in the `fault` of its operations."""
    header = read_header(octets)
    if (message_type := BY_TYPE.get(header.type)) is None:
        text = f"0x{header.type:02X} is not a 5GSM message type"
        raise MessageError(text, _HEADER_SIZE - 1, header, SmCause.MESSAGE_TYPE_NOT_IMPLEMENTED)
    try:
        return read_message(message_type, Reader(octets, _HEADER_SIZE), psi=header.psi, pti=header.pti)
    except DecodeError as error:
        raise MessageError(error.text, error.offset, header, SmCause.INVALID_MANDATORY_INFORMATION) from None


def encode(message: SmMessage) -> bytes:
    """Checks only that each value fits its field, and raises `EncodeError` where one does not."""
    header = SM_DISCRIMINATOR, fit(message.psi, 8, "the PSI"), fit(message.pti, 8, "the PTI"), message.TYPE
    return bytes(header) + write_message(message)
