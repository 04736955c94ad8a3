"""What `check` has to say, whether it read hex text or a capture."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from proto5g.findings import Finding
from proto5g.nas.sm.causes import format_cause
from proto5g.nas.sm.codec import decode
from proto5g.nas.sm.messages import BY_TYPE, SmMessage, SmStatus
from proto5g.octets import DecodeError
from proto5g.qos.table import QosTable
from ue.ports import UeSessionView

_COMPLAINTS = frozenset({41, 42, 44, 45, 83, 84, 85, *range(95, 102), 111})
"""Causes by which a UE finds fault with a message."""


@dataclass(slots=True)
class CheckedDownlink:
    """One downlink 5GSM message, and what a conforming UE does with it."""

    frame: int
    """In hex text, the line."""
    ue: str
    psi: int | None
    octets: bytes
    """The plain 5GSM message."""
    message: SmMessage | None
    """None where it cannot be decoded."""
    answers: list[bytes]
    findings: list[Finding]
    before: QosTable | None
    session: UeSessionView | None
    """Afterwards; None where the PDU session is inactive."""

    @property
    def rules_are_known(self) -> bool:
        return True

    @property
    def table(self) -> QosTable | None:
        return self.session.table if self.session else None

    def as_json(self) -> dict[str, Any]:
        return {
            "frame": self.frame,
            "ue": self.ue,
            "psi": self.psi,
            "hex": self.octets.hex(),
            "message": message_name(self.octets),
            "answers": [answer.hex() for answer in self.answers],
            "findings": [finding_json(finding, self.frame) for finding in self.findings],
        }


@dataclass(slots=True)
class StandaloneFindings:
    """Findings that belong to no downlink 5GSM message."""

    frame: int | None
    ue: str | None
    psi: int | None
    findings: list[Finding] = field(default_factory=list)

    def as_json(self) -> dict[str, Any]:
        findings = [finding_json(finding, self.frame) for finding in self.findings]
        return {"frame": self.frame, "ue": self.ue, "psi": self.psi, "findings": findings}


class Gap(StandaloneFindings):
    """Findings that say what could not be checked. They are no verdict on any node."""

    __slots__ = ()


class CheckAborted(Gap):
    """A bug of ours ended the check."""

    __slots__ = ()


@dataclass(slots=True)
class UplinkMessage:
    """A 5GSM message that the recorded UE sent. It is shown to people, and has no JSON line."""

    frame: int
    ue: str
    octets: bytes


CheckResult = CheckedDownlink | StandaloneFindings | UplinkMessage


def finding_json(finding: Finding, frame: int | None) -> dict[str, Any]:
    details = {
        "frame": frame,
        "offset": finding.offset,
        "cause": finding.cause,
        "rule": finding.rule,
        "qfi": finding.qfi,
    }
    given = {key: int(value) for key, value in details.items() if value is not None}
    return {"severity": finding.severity.value, "clause": finding.clause, "text": finding.text, **given}


@lru_cache(maxsize=256)
def decoded(octets: bytes) -> SmMessage | None:
    try:
        return decode(octets)
    except DecodeError:
        return None


def why_unreadable(octets: bytes) -> str | None:
    """Of a 5GSM message; None where it can be read."""
    try:
        decode(octets)
    except DecodeError as error:
        return error.text
    return None


def cause_of(octets: bytes) -> int | None:
    return getattr(decoded(octets), "cause", None)


def is_complaint(octets: bytes) -> bool:
    return octets[3] == SmStatus.TYPE or cause_of(octets) in _COMPLAINTS


def message_name(octets: bytes) -> str:
    if len(octets) < 4:
        return "5GSM message cut short"
    return BY_TYPE[octets[3]].NAME if octets[3] in BY_TYPE else f"5GSM message of type 0x{octets[3]:02X}"


def headline(octets: bytes) -> str:
    """The message's name, with its cause if it has one."""
    cause = cause_of(octets)
    return message_name(octets) + ("" if cause is None else f", {format_cause(cause)}")
