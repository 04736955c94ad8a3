"""What session management tells those above it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum

from proto5g.findings import Finding
from proto5g.nas.sm.codec import Header
from proto5g.nas.sm.messages import SmMessage


class Result(StrEnum):
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    """By the network; or by the UE, which found fault with the network's answer."""
    TIMED_OUT = "timed out"
    ABORTED = "aborted"
    """By a collision, a 5GSM STATUS, the AMF, or the end of the PDU session."""
    NOT_SENT = "not sent"


@dataclass(frozen=True, slots=True)
class Outcome:
    """How a procedure that the UE requested ended."""

    result: Result
    psi: int | None
    cause: int | None = None
    """A 5GSM cause."""
    text: str = ""

    @property
    def ok(self) -> bool:
        return self.result is Result.ACCEPTED

    def __str__(self) -> str:
        return f"{self.result}: {self.text}" if self.text else str(self.result)


Done = Callable[[Outcome], None]


@dataclass(slots=True)
class Handled:
    """One downlink 5GSM message and what the UE made of it."""

    octets: bytes
    header: Header | None = None
    """None where the message is too short for one."""
    message: SmMessage | None = None
    """None where it cannot be decoded."""
    answers: list[bytes] = field(default_factory=list)
    """In sending order."""
    findings: list[Finding] = field(default_factory=list)
