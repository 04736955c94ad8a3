"""The test-mode messages of TS 38.509 clause 6, which travel inside the NAS security envelope."""

from dataclasses import dataclass
from enum import IntEnum

from proto5g.octets import DecodeError, Reader

DISCRIMINATOR = 0x0F
"""Protocol discriminator 1111, under a skip indicator of zero."""


class TmcMessageType(IntEnum):
    CLOSE_UE_TEST_LOOP = 0x80
    CLOSE_UE_TEST_LOOP_COMPLETE = 0x81
    OPEN_UE_TEST_LOOP = 0x82
    OPEN_UE_TEST_LOOP_COMPLETE = 0x83
    ACTIVATE_TEST_MODE = 0x84
    ACTIVATE_TEST_MODE_COMPLETE = 0x85
    DEACTIVATE_TEST_MODE = 0x86
    DEACTIVATE_TEST_MODE_COMPLETE = 0x87


class LoopMode(IntEnum):
    A = 0
    B = 1
    C = 2
    D = 3
    E = 4
    F = 5


_WITH_MODE = (TmcMessageType.ACTIVATE_TEST_MODE, TmcMessageType.CLOSE_UE_TEST_LOOP)


@dataclass(frozen=True, slots=True)
class TestModeMessage:
    __test__ = False  # Its name would have pytest collect it.

    kind: TmcMessageType
    mode: LoopMode = LoopMode.B
    """Of ACTIVATE TEST MODE and CLOSE UE TEST LOOP."""
    delay: int = 0
    """Of CLOSE UE TEST LOOP in mode B: the IP PDU delay, in seconds."""

    @property
    def name(self) -> str:
        return self.kind.name.replace("_", " ")

    def complete(self) -> "TestModeMessage":
        """The UE's answer to this command."""
        return TestModeMessage(TmcMessageType(self.kind | 1))


def is_test_mode(octets: bytes) -> bool:
    return bool(octets) and octets[0] & 0x0F == DISCRIMINATOR


def encode(message: TestModeMessage) -> bytes:
    octets = [DISCRIMINATOR, message.kind]
    if message.kind in _WITH_MODE:
        octets.append(message.mode)
    if message.kind is TmcMessageType.CLOSE_UE_TEST_LOOP and message.mode is LoopMode.B:
        octets.append(message.delay)
    return bytes(octets)


def decode(octets: bytes) -> TestModeMessage:
    reader = Reader(octets)
    if reader.octet("the protocol discriminator") != DISCRIMINATOR:
        raise DecodeError("this is not a test-mode message with a skip indicator of zero", 0)
    code = reader.octet("the message type")
    if code not in list(TmcMessageType):
        raise DecodeError(f"test-mode message type {code:#04x} is not implemented", 1)
    kind = TmcMessageType(code)
    if kind not in _WITH_MODE:
        return TestModeMessage(kind)
    mode = reader.octet("the test loop mode") & 0x0F
    if mode not in list(LoopMode):
        raise DecodeError(f"test loop mode {mode} is not implemented", 2)
    has_delay = kind is TmcMessageType.CLOSE_UE_TEST_LOOP and mode == LoopMode.B
    return TestModeMessage(kind, LoopMode(mode), reader.octet("the IP PDU delay") if has_delay else 0)
