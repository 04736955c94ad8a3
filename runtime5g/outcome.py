"""How a procedure ended, in any node."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    COMPLETED = "completed"
    REJECTED = "rejected"
    """By the peer; or by this node, which found fault with the peer's answer."""
    TIMED_OUT = "timed out"
    ABORTED = "aborted"
    """Another event ended the procedure, or took it off the queue."""
    REFUSED = "refused"
    """By this node itself: nothing was sent."""
    INTERNAL_ERROR = "internal error"
    """A bug of ours, which says nothing about the peer."""


@dataclass(frozen=True, slots=True)
class Outcome:
    status: Status
    reason: str = ""
    """In words, which name any cause too."""
    cause: int | None = None
    """The 5GSM cause, or in a 5GMM procedure the 5GMM cause."""
    psi: int | None = None
    """Where the node chose the PDU session, and the caller cannot know it."""

    @property
    def completed(self) -> bool:
        return self.status is Status.COMPLETED

    def __str__(self) -> str:
        return f"{self.status}: {self.reason}" if self.reason else str(self.status)


COMPLETED = Outcome(Status.COMPLETED)

Done = Callable[[Outcome], None]
"""Whoever waits for a procedure. It is called exactly once."""


def nobody(_outcome: Outcome) -> None:
    """The `Done` of a procedure that no one waits for."""
