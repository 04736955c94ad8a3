"""Holding results back until those before them are complete."""

from collections import deque

from qoslab.check.captures.judging import judge
from qoslab.check.captures.transactions import Transaction
from qoslab.check.results import CheckResult, Gap, StandaloneFindings

_LONGEST_WAIT = 60.0
_MOST_HELD = 1024


class ResultQueue:
    """Gives results out in order of frame, each once its transaction is over.

    Where too many wait behind an open transaction, they go first, and it follows when it is over.
    """

    def __init__(self) -> None:
        self._held: deque[CheckResult | Transaction] = deque()
        self._open: dict[Transaction, None] = {}
        self._next_expiry = float("inf")

    def add(self, result: CheckResult) -> None:
        self._held.append(result)

    def report(self, observation: object, frame: int | None, ue: str | None, psi: int | None = None) -> None:
        """For an observation that belongs to no downlink 5GSM message."""
        if findings := judge(observation):
            self._held.append(StandaloneFindings(frame, ue, psi, findings))

    def report_gap(
        self, observation: object, frame: int | None, ue: str | None, psi: int | None = None
    ) -> None:
        """For an observation of what cannot be checked."""
        if findings := judge(observation):
            self._held.append(Gap(frame, ue, psi, findings))

    def begin(self, transaction: Transaction) -> Transaction:
        self._held.append(transaction)
        self._open[transaction] = None
        self._next_expiry = min(self._next_expiry, transaction.downlink.time + _LONGEST_WAIT)
        return transaction

    def end(self, transaction: Transaction) -> None:
        transaction.is_open = False
        del self._open[transaction]
        if transaction.overtaken:
            self._held.append(transaction.downlink)

    def give_up(self, transaction: Transaction, now: float, *, at_end: bool = False) -> None:
        if transaction.is_open:
            transaction.timed_out(max(now - transaction.downlink.time, 0), at_end=at_end)
            self.end(transaction)

    def ready(self, now: float) -> list[CheckResult]:
        if now > self._next_expiry:
            self._expire(now)
        held, results = self._held, []
        while held:
            first = held[0]
            if not isinstance(first, Transaction):
                results.append(first)
            elif not first.is_open:
                results.append(first.downlink)
            elif len(held) > _MOST_HELD:
                first.overtaken = True
            else:
                break
            held.popleft()
        return results

    def _expire(self, now: float) -> None:
        for transaction in [each for each in self._open if now - each.downlink.time > _LONGEST_WAIT]:
            self.give_up(transaction, now)
        self._next_expiry = now + _LONGEST_WAIT / 4
