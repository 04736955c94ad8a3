"""How the outcome of a UE's procedure reads in the control API and in the results of a load."""

from runtime5g.outcome import Outcome, Status

_SM_WORDS = {Status.COMPLETED: "accepted", Status.REFUSED: "not sent"}


def sm_outcome_text(outcome: Outcome) -> str:
    status = _SM_WORDS.get(outcome.status, outcome.status.value)
    return f"{status}: {outcome.reason}" if outcome.reason else status


def mm_outcome_text(outcome: Outcome) -> str:
    """A reason of 5GMM names the message or the timer, and so needs no status before it."""
    return outcome.reason if outcome.reason and outcome.status is not Status.INTERNAL_ERROR else str(outcome)
