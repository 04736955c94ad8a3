"""What a check has to say about a message."""

from dataclasses import dataclass
from enum import StrEnum


class Severity(StrEnum):
    ERROR = "error"
    """The specification calls it an error."""
    WARNING = "warning"
    """Legal, but unlikely to be what the sender meant."""
    NOTE = "note"
    """An oddity that the specification tells the receiver to tolerate, or plain information."""


@dataclass(frozen=True, slots=True)
class Finding:
    severity: Severity
    clause: str
    """Such as `TS 24.501 6.3.2.4 a13`."""
    text: str
    offset: int | None = None
    """Of the octet at fault, from 0 at the start of the plain 5GSM message."""
    cause: int | None = None
    rule: int | None = None
    qfi: int | None = None
