"""Plain 5GMM messages to and from octets (TS 24.501 9.1.1)."""

from proto5g.nas.ies import read_message, write_message
from proto5g.nas.mm import messages
from proto5g.nas.mm.causes import MmCause
from proto5g.nas.mm.messages import MmMessage
from proto5g.octets import DecodeError, Reader

DISCRIMINATOR = 0x7E

MESSAGE_TYPES: dict[int, type[MmMessage]] = {
    kind.code: kind
    for kind in vars(messages).values()
    if isinstance(kind, type) and issubclass(kind, MmMessage) and kind is not MmMessage
}


def encode(message: MmMessage) -> bytes:
    return bytes([DISCRIMINATOR, 0, message.code]) + write_message(message)


def decode(octets: bytes) -> MmMessage:
    """Raises `DecodeError`, also for a message that is still inside its security envelope."""
    reader = Reader(octets)
    if reader.octet("the protocol discriminator") != DISCRIMINATOR:
        raise DecodeError(f"protocol discriminator 0x{octets[0]:02X} is not that of 5GMM", 0)
    if reader.octet("the security header type") & 0x0F:
        raise DecodeError("the message is security protected", 1)
    code = reader.octet("the message type")
    if code not in MESSAGE_TYPES:
        raise DecodeError(f"5GMM message type 0x{code:02X} is not implemented", 2)
    return read_message(MESSAGE_TYPES[code], reader)


def status_cause(undecodable: bytes) -> MmCause | None:
    """For the 5GMM STATUS that answers these octets (7.4, 7.5.1); None where they are ignored (7.2.1)."""
    if len(undecodable) < 3 or undecodable[0] != DISCRIMINATOR or undecodable[2] == messages.MmStatus.code:
        return None
    known = undecodable[2] in MESSAGE_TYPES
    return MmCause.INVALID_MANDATORY_INFORMATION if known else MmCause.MESSAGE_TYPE_NOT_IMPLEMENTED


def looks_plain(payload: bytes) -> bool:
    """Under null ciphering a plain 5GMM message follows, or a test-mode message of TS 38.509."""
    if payload[:2] == bytes([DISCRIMINATOR, 0]):
        return b"\x40" <= payload[2:3] < b"\x80"
    return len(payload) <= 4 and b"\x0f\x80" <= payload < b"\x0f\x90"
