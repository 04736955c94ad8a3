"""What the SMF will not do, and what the UE would not."""

from proto5g.nas.sm.causes import SmCause, format_cause
from runtime5g.outcome import Outcome, Status

_FAULTS_OF_A_MESSAGE = frozenset({35, 41, 42, 43, 44, 45, 47, 81, 83, 84, 85, *range(95, 102), 111})
"""The causes that say that a message was wrong, and not that its wish is denied (TS 24.501 annex B)."""


class Refusal(ValueError):
    """The SMF will not do this. `cause` is what it answers if it was the UE that asked."""

    def __init__(self, reason: str, cause: int = SmCause.REQUEST_REJECTED) -> None:
        super().__init__(reason)
        self.cause = cause

    @property
    def blames_the_message(self) -> bool:
        return self.cause in _FAULTS_OF_A_MESSAGE

    @property
    def outcome(self) -> Outcome:
        return Outcome(Status.REFUSED, str(self))


def with_cause(status: Status, reason: str, cause: int | None) -> Outcome:
    """`cause` is the 5GSM cause that the UE gave."""
    return Outcome(status, reason if cause is None else f"{reason} ({format_cause(cause)})", cause)
