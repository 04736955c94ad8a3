"""How something that was asked of the SMF ended."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from proto5g.nas.sm.causes import SmCause, format_cause


class Status(StrEnum):
    COMPLETED = "completed"
    REJECTED = "rejected"
    """By the UE, with a COMMAND REJECT or a 5GSM STATUS."""
    TIMED_OUT = "timed out"
    ABORTED = "aborted"
    """Another event ended the procedure, or took it off the queue."""
    REFUSED = "refused"
    """By the SMF itself: nothing was sent."""


@dataclass(frozen=True, slots=True)
class Outcome:
    status: Status
    reason: str = ""
    cause: int | None = None
    """The 5GSM cause that the UE gave."""

    @property
    def completed(self) -> bool:
        return self.status is Status.COMPLETED

    def __str__(self) -> str:
        cause = "" if self.cause is None else f" ({format_cause(self.cause)})"
        return f"{self.status}: {self.reason}{cause}" if self.reason else f"{self.status}{cause}"


COMPLETED = Outcome(Status.COMPLETED)

Done = Callable[[Outcome], None] | None


def tell(done: Done, outcome: Outcome) -> None:
    if done is not None:
        done(outcome)


class Refusal(ValueError):
    """The SMF will not do this. `cause` is what it answers if it was the UE that asked."""

    def __init__(self, reason: str, cause: int = SmCause.REQUEST_REJECTED) -> None:
        super().__init__(reason)
        self.cause = cause

    @property
    def outcome(self) -> Outcome:
        return Outcome(Status.REFUSED, str(self))
