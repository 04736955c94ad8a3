"""A downlink message and the captured UE's answer: was there one, and was it that of a conforming UE?"""

from collections import deque
from dataclasses import dataclass, replace

from proto5g.findings import Finding, Severity
from proto5g.nas.sm import messages as sm
from proto5g.nas.sm.causes import SmCause
from qoslab.check.captures.results import CapturedStep, finding
from qoslab.check.results import Result, Uplink, cause_of, headline
from runtime5g.context import RESENDS

_COMMANDS = {
    sm.ModificationCommand.TYPE: ("T3591", 16, "6.3.2.3", "6.3.2.5 a"),
    sm.ReleaseCommand.TYPE: ("T3592", 16, "6.3.3.3", "6.3.3.5 a"),
    sm.AuthenticationCommand.TYPE: ("T3590", 15, "6.3.1.2.2", "6.3.1.2.3 a"),
}
"""The timer that guards each, its seconds, and the clauses that ask for an answer and for a resend."""
_REQUESTS = (sm.ModificationRequest.TYPE, sm.ReleaseRequest.TYPE)
_COMPLAINTS = frozenset({41, 42, 44, 45, 83, 84, 85, *range(95, 102), 111})
"""Causes by which a UE finds fault with a message."""
PATIENCE = 2.0
"""Seconds after which silence is no longer put down to the end of the capture, or to a collision."""
_LONGEST_WAIT = 60.0
_MOST_HELD = 1024


def is_complaint(octets: bytes) -> bool:
    return octets[3] == sm.SmStatus.TYPE or cause_of(octets) in _COMPLAINTS


@dataclass(slots=True, eq=False)
class Exchange:
    step: CapturedStep
    due: list[bytes]
    """What a conforming UE has still to send."""
    sendings: int = 1
    original: CapturedStep | None = None
    """Where this is a resend."""
    is_open: bool = True
    overtaken: bool = False
    """Later results have been given out before it."""

    @property
    def kind(self) -> int:
        return self.step.octets[3]

    def takes(self, octets: bytes) -> bool:
        """Whether this uplink message answers the downlink one."""
        kind = octets[3]
        if kind in _REQUESTS:
            return any(due[3] == kind for due in self.due) or is_complaint(octets)
        is_answer = kind != sm.EstablishmentRequest.TYPE
        return is_answer and octets[2] == self.step.octets[2] and not self.step.captured

    def resent(self, frame: int, time: float) -> "Exchange":
        """Whether the UE got the earlier copy cannot be told, so the message is judged only once."""
        original = self.original or self.step
        text = f"This is frame {original.frame} again, after {time - self.step.time:.0f} s with no answer."
        note = finding(Severity.NOTE, _COMMANDS[self.kind][3] if self.kind in _COMMANDS else "7.3.1", text)
        step = replace(original, frame=frame, time=time, findings=[note], captured=[], before=original.table)
        return Exchange(step, self.due, self.sendings + 1, original)

    def answered(self, answer: Uplink) -> bool:
        """True where nothing more is to come."""
        self.step.captured.append(answer)
        if not self.step.known:
            return True
        due = next((due for due in self.due if self._is_as_good(answer.octets, due)), None)
        if due is None:
            self.step.findings.append(self._deviation(answer))
            return True
        self.due.remove(due)
        return not self.due

    def timed_out(self, waited: float, *, at_end: bool) -> None:
        step = self.step
        if waited < PATIENCE:
            if at_end and not step.captured:
                text = f"The capture ends {waited:.1f} s later, with no answer yet."
                step.findings.append(finding(Severity.NOTE, self._clause, text))
        elif step.captured or self.kind not in _COMMANDS:
            text = f"A conforming UE sends {_listed(self.due)}; the captured UE had not after {waited:.0f} s."
            step.findings.append(finding(Severity.WARNING, self._clause, text))
        else:
            self._unanswered(waited)

    @property
    def _clause(self) -> str:
        if self.kind in _COMMANDS:
            return _COMMANDS[self.kind][2]
        return "6.4.1.3" if self.kind == sm.EstablishmentAccept.TYPE else "7.1"

    def _is_as_good(self, answer: bytes, due: bytes) -> bool:
        """Of several faults, the UE may name any."""
        if answer[3] != due[3]:
            return False
        if answer == due or cause_of(answer) == cause_of(due) or cause_of(due) is None:
            return True
        return cause_of(answer) in {
            each.cause for each in (self.original or self.step).findings if each.cause
        }

    def _deviation(self, answer: Uplink) -> Finding:
        start = f"The captured UE answers {headline(answer.octets)} in frame {answer.frame}"
        cause = cause_of(answer.octets)
        if answer.octets[3] == sm.ModificationCommandReject.TYPE:
            if cause == SmCause.INSUFFICIENT_RESOURCES:
                return finding(Severity.NOTE, "6.3.2.4", f"{start}: it has reached a limit of its own.")
            if cause == SmCause.INVALID_PDU_SESSION_IDENTITY and cause in map(cause_of, self.due):
                return finding(Severity.NOTE, "6.3.2.6 a", f"{start}, as Release 15 allowed.")
        return finding(
            Severity.ERROR, self._clause, f"{start}, where a conforming UE sends {_listed(self.due)}."
        )

    def _unanswered(self, waited: float) -> None:
        timer, seconds, answer_clause, resend_clause = _COMMANDS[self.kind]
        sent = "" if self.sendings == 1 else f", which was sent {self.sendings} times"
        text = f"The UE never answered this command{sent}: nothing came in {waited:.0f} s."
        self.step.findings.append(finding(Severity.ERROR, answer_clause, text))
        if self.sendings <= RESENDS and waited > seconds + PATIENCE:
            how = (
                "never resent the command"
                if self.sendings == 1
                else f"gave up after {self.sendings} sendings"
            )
            text = f"The network {how}; it must resend {RESENDS} times, as {timer} expires after {seconds} s."
            self.step.findings.append(finding(Severity.ERROR, resend_clause, text))


def _listed(answers: list[bytes]) -> str:
    return " and ".join(map(headline, answers)) or "nothing"


class Ledger:
    """Gives results out in order of frame, each once its exchange is over.

    Where too many wait behind an open exchange, they go first, and it follows when it is over.
    """

    def __init__(self) -> None:
        self._held: deque[Result | Exchange] = deque()
        self._open: dict[Exchange, None] = {}
        self._next_expiry = float("inf")

    def add(self, result: Result) -> None:
        self._held.append(result)

    def begin(self, exchange: Exchange) -> Exchange:
        self._held.append(exchange)
        self._open[exchange] = None
        self._next_expiry = min(self._next_expiry, exchange.step.time + _LONGEST_WAIT)
        return exchange

    def end(self, exchange: Exchange) -> None:
        exchange.is_open = False
        del self._open[exchange]
        if exchange.overtaken:
            self._held.append(exchange.step)

    def give_up(self, exchange: Exchange, now: float, *, at_end: bool = False) -> None:
        if exchange.is_open:
            exchange.timed_out(max(now - exchange.step.time, 0), at_end=at_end)
            self.end(exchange)

    def ready(self, now: float) -> list[Result]:
        if now > self._next_expiry:
            self._expire(now)
        held, results = self._held, []
        while held:
            first = held[0]
            if not isinstance(first, Exchange):
                results.append(first)
            elif not first.is_open:
                results.append(first.step)
            elif len(held) > _MOST_HELD:
                first.overtaken = True
            else:
                break
            held.popleft()
        return results

    def _expire(self, now: float) -> None:
        for exchange in [each for each in self._open if now - each.step.time > _LONGEST_WAIT]:
            self.give_up(exchange, now)
        self._next_expiry = now + _LONGEST_WAIT / 4
