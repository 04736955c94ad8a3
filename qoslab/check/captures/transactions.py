"""A downlink 5GSM message, while the captured UE's answer to it is awaited."""

from dataclasses import dataclass, replace

from proto5g.nas.sm import messages as sm
from qoslab.check.captures.judging import judge
from qoslab.check.captures.observations import MissingAnswer, Retransmission, UnexpectedAnswer
from qoslab.check.captures.results import CapturedDownlink
from qoslab.check.results import UplinkMessage, cause_of, is_complaint

_REQUESTS = (sm.ModificationRequest.TYPE, sm.ReleaseRequest.TYPE)


@dataclass(slots=True, eq=False)
class Transaction:
    downlink: CapturedDownlink
    due: list[bytes]
    """What a conforming UE has still to send."""
    sendings: int = 1
    original: CapturedDownlink | None = None
    """Where this is a resend."""
    is_open: bool = True
    overtaken: bool = False
    """Later results have been given out before it."""

    @property
    def kind(self) -> int:
        return self.downlink.octets[3]

    def takes(self, octets: bytes) -> bool:
        """Whether this uplink message answers the downlink one."""
        kind = octets[3]
        if kind in _REQUESTS:
            return any(due[3] == kind for due in self.due) or is_complaint(octets)
        is_answer = kind != sm.EstablishmentRequest.TYPE
        return is_answer and octets[2] == self.downlink.octets[2] and not self.downlink.captured

    def resent(self, frame: int, time: float) -> "Transaction":
        """Whether the UE got the earlier copy cannot be told, so the message is judged only once."""
        original = self.original or self.downlink
        findings = judge(Retransmission(self.kind, original.frame, time - self.downlink.time))
        downlink = replace(
            original, frame=frame, time=time, findings=findings, captured=[], before=original.table
        )
        return Transaction(downlink, self.due, self.sendings + 1, original)

    def answered(self, answer: UplinkMessage) -> bool:
        """True where nothing more is to come."""
        self.downlink.captured.append(answer)
        if not self.downlink.known:
            return True
        due = next((due for due in self.due if self._is_as_good(answer.octets, due)), None)
        if due is None:
            self.downlink.findings += judge(UnexpectedAnswer(self.kind, answer, self.due))
            return True
        self.due.remove(due)
        return not self.due

    def timed_out(self, waited: float, *, at_end: bool) -> None:
        partly = bool(self.downlink.captured)
        self.downlink.findings += judge(
            MissingAnswer(self.kind, self.due, partly, self.sendings, waited, at_end)
        )

    def _is_as_good(self, answer: bytes, due: bytes) -> bool:
        """Of several faults, the UE may name any."""
        if answer[3] != due[3]:
            return False
        if answer == due or cause_of(answer) == cause_of(due) or cause_of(due) is None:
            return True
        return cause_of(answer) in {
            each.cause for each in (self.original or self.downlink).findings if each.cause
        }
