"""Checking hex text: one NAS message a line, all of one UE."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from proto5g.findings import Finding, Severity
from proto5g.nas.mm import codec as mm_codec
from proto5g.nas.mm.messages import DlNasTransport, UlNasTransport
from proto5g.nas.mm.values import PayloadType
from proto5g.nas.protection import read_envelope
from proto5g.nas.sm.codec import SM_DISCRIMINATOR
from proto5g.nas.sm.messages import DOWNLINK, UPLINK, SmStatus
from proto5g.octets import DecodeError
from proto5g.sbi import Routing
from qoslab.check.replay import Replay
from qoslab.check.results import Aside, Result, Step, Uplink
from qoslab.input.errors import InputError
from qoslab.input.hextext import HexMessage

UE_NAME = "ue1"
_UPLINK_ONLY = frozenset(bytes([kind.TYPE]) for kind in UPLINK if kind not in DOWNLINK)
_TRANSPORTS = (bytes([UlNasTransport.code]), bytes([DlNasTransport.code]))
_CIPHERED = (
    "The message behind this security header is ciphered. Give it in plain, or give the whole capture "
    "with --key and --opc."
)


@dataclass(frozen=True, slots=True)
class _Line:
    number: int
    sm: bytes = b""
    transport: UlNasTransport | DlNasTransport | None = None
    unreadable: Finding | None = None

    @property
    def is_downlink(self) -> bool:
        if isinstance(self.transport, DlNasTransport):
            return self.transport.cause is None
        return bool(self.sm) and self.transport is None and self.sm[3:4] not in _UPLINK_ONLY


def check_text(messages: Sequence[HexMessage], source: str, replay: Replay) -> Iterator[Result]:
    """Input that cannot be used is refused before the first result."""
    lines = [_unwrap(message, source) for message in messages]
    if not any(line.is_downlink for line in lines):
        if unreadable := next((line for line in lines if line.unreadable), None):
            assert unreadable.unreadable is not None
            raise InputError(unreadable.unreadable.text, source, unreadable.number)
        raise InputError("there is no downlink 5GSM message here, such as 2e0100cb...", source)
    return _results(lines, replay)


def _results(lines: list[_Line], replay: Replay) -> Iterator[Result]:
    answers: list[bytes] = []
    for line in lines:
        transport = line.transport
        # 5GSM STATUS goes both ways. In plain, it is the UE's where it is just what the UE would send.
        own_status = transport is None and line.sm[3:4] == bytes([SmStatus.TYPE]) and line.sm in answers
        if line.unreadable:
            yield Aside(line.number, replay.name, None, [line.unreadable])
        elif line.is_downlink and not own_status:
            step = replay.downlink(line.number, line.sm)
            compare_identities(step, transport)
            answers = step.answers
            yield step
        elif isinstance(transport, DlNasTransport) and transport.cause is not None:
            replay.not_forwarded(line.sm, transport.cause, transport.back_off)
            text = f"The AMF sent the UE's own message back, with 5GMM cause #{transport.cause}."
            yield Aside(line.number, replay.name, transport.psi, [_note("5.4.5.3.3", text)])
        elif line.sm:
            answers = []
            uplink = transport if isinstance(transport, UlNasTransport) else None
            replay.uplink(line.sm, Routing(dnn=uplink.dnn, snssai=uplink.snssai) if uplink else Routing())
            yield Uplink(line.number, replay.name, line.sm)


def _note(clause: str, text: str, severity: Severity = Severity.NOTE) -> Finding:
    return Finding(severity, f"TS 24.501 {clause}", text)


def compare_identities(step: Step, transport: UlNasTransport | DlNasTransport | None) -> None:
    if transport and transport.psi != step.psi:
        given = "no PDU session" if transport.psi is None else f"PDU session {transport.psi}"
        text = f"The DL NAS TRANSPORT names {given}, but the 5GSM message in it has identity {step.psi}."
        step.findings.append(_note("5.4.5.3.2", text, Severity.WARNING))


def _unwrap(message: HexMessage, source: str) -> _Line:
    number, octets = message
    if octets[0] not in (SM_DISCRIMINATOR, mm_codec.DISCRIMINATOR):
        text = f"this is not 5GS NAS: it starts with {octets[0]:02x}, where 5GSM has 2e and 5GMM has 7e"
        hint = ". If it goes on from the message before, join them" if number > 1 else ""
        raise InputError(text + hint, source, number)
    try:
        if envelope := read_envelope(octets):
            octets = envelope.payload
            if envelope.header.ciphered and not looks_plain(octets):
                return _Line(number, unreadable=_note("4.4.5", _CIPHERED, Severity.WARNING))
        if octets[:1] == bytes([SM_DISCRIMINATOR]):
            return _Line(number, octets)
        transport = mm_codec.decode(octets) if octets[2:3] in _TRANSPORTS else None
    except DecodeError as error:
        text = f"The 5GMM message cannot be read: {error.text}."
        return _Line(number, unreadable=_note("7.5.1", text, Severity.ERROR))
    if isinstance(transport, UlNasTransport | DlNasTransport) and transport.payload_type == PayloadType.N1_SM:
        return _Line(number, transport.payload, transport)
    return _Line(number)


def looks_plain(payload: bytes) -> bool:
    """Under null ciphering a plain 5GMM message follows, or a test-mode message of TS 38.509."""
    if payload[:2] == bytes([mm_codec.DISCRIMINATOR, 0]):
        return b"\x40" <= payload[2:3] < b"\x80"
    return len(payload) <= 4 and b"\x0f\x80" <= payload < b"\x0f\x90"
