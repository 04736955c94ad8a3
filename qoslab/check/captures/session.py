"""The 5GSM procedures of one captured PDU session, replayed on a conforming UE beside the captured one."""

from proto5g.identity import Access
from proto5g.nas.sm import messages as sm
from proto5g.nas.sm.causes import SmCause
from proto5g.nas.sm.codec import decode, encode
from proto5g.octets import DecodeError
from qoslab.capture.skim import Setup
from qoslab.check.captures.context import CaptureContext
from qoslab.check.captures.judging import judge
from qoslab.check.captures.n3.plane import UserPlane
from qoslab.check.captures.observations import (
    ANSWER_TIMEOUT,
    DownlinkOfUnknownSession,
    ModificationRefused,
    UnpromptedUplink,
)
from qoslab.check.captures.results import CapturedDownlink
from qoslab.check.captures.transactions import Transaction
from qoslab.check.replay import Replay
from qoslab.check.results import UplinkMessage

_MOST_OPEN = 4
_ANSWERED_IN_ANY_STATE = (sm.ModificationCommand.TYPE, sm.ReleaseCommand.TYPE)
_ANSWERS_TO_COMMAND = (sm.ModificationComplete.TYPE, sm.ModificationCommandReject.TYPE)


class FollowedSession:
    __slots__ = (
        "_accepted_in_setup",
        "_context",
        "_explained",
        "_last_uplink",
        "_open",
        "_replay",
        "_request",
        "access",
        "known",
        "plane",
        "psi",
    )

    def __init__(
        self, context: CaptureContext, replay: Replay, plane: UserPlane, access: Access, *, known: bool
    ) -> None:
        self.psi = plane.psi
        self.plane = plane
        self.access = access
        self.known = known
        """The capture tells its state, be that inactive."""
        self._context = context
        self._replay = replay
        self._open: list[Transaction] = []
        self._request = self._last_uplink = b""
        self._accepted_in_setup = self._explained = False

    def downlink(self, frame: int, time: float, octets: bytes, *, with_n2: bool) -> CapturedDownlink:
        """`with_n2` says that the message came in one item with the N2 SM information just given."""
        if self._open and (downlink := self._overtake(frame, time, octets)):
            return downlink
        kind = octets[3] if len(octets) > 3 else None
        is_accept = kind == sm.EstablishmentAccept.TYPE
        if is_accept:
            self._accepted_in_setup = with_n2
        if not with_n2:
            self.plane.compare_lasting(time)
        if self.known or is_accept:
            downlink = self._replayed(frame, time, octets, with_n2)
        else:
            downlink = self._unknown(frame, time, octets)
        # A request for a new PDU session is the UE's to make when it likes, and under any identity.
        due = [answer for answer in downlink.answers if answer[3] != sm.EstablishmentRequest.TYPE]
        if due or (not downlink.known and kind in _ANSWERED_IN_ANY_STATE):
            self._open.append(self._context.results.begin(Transaction(downlink, due)))
        else:
            self._context.results.add(downlink)
        return downlink

    def uplink(self, frame: int, time: float, octets: bytes) -> None:
        message, kind = UplinkMessage(frame, self._replay.name, octets), octets[3]
        repeated, self._last_uplink = octets == self._last_uplink, octets
        for transaction in self._open:
            if transaction.is_open and transaction.takes(octets):
                self._answer(time, transaction, message)
                return
        if kind == sm.EstablishmentRequest.TYPE:
            self.known, self._request = True, octets
        elif kind == sm.ModificationRequest.TYPE:
            self._suspect_unseen_start()
        self._context.clock.advance_to(time)
        self._tell_replay(octets)
        self._context.results.add(message)
        if kind == sm.ReleaseRequest.TYPE:
            self._give_up(time)  # 6.3.2.5 c: it has crossed the command.
        unprompted = UnpromptedUplink(octets, self.plane.view is not None, repeated)
        self._context.results.report(unprompted, frame, message.ue, self.psi)

    def set_up(self, frame: int, time: float, setup: Setup) -> None:
        self.plane.set_up(frame, time, setup)
        self._accepted_in_setup = False
        self._suspect_unseen_start()

    def not_set_up(self) -> None:
        """An accept that came with the request has not reached the UE (TS 38.413 8.2.1.2)."""
        self.plane.forget_flows()
        if self._accepted_in_setup and self._request:
            self._drop_transactions()
            self._tell_replay(self._request)

    def not_modified(self, frame: int) -> None:
        """A command that came with the request has not reached the UE (TS 38.413 8.2.3.2)."""
        self.plane.forget_flows()
        transaction = self._open[-1] if self._open else None
        if transaction and transaction.is_open and transaction.kind == sm.ModificationCommand.TYPE:
            downlink = transaction.downlink
            downlink.findings += judge(ModificationRefused(frame))
            self._drop_transactions()
            self._tell_replay(
                encode(
                    sm.ModificationCommandReject(self.psi, downlink.octets[2], SmCause.INSUFFICIENT_RESOURCES)
                )
            )
            downlink.session = self.plane.view

    def deactivate(self, time: float) -> None:
        self.plane.compare_lasting(time)
        self.plane.forget_flows()

    def lose_track(self) -> None:
        self.known, self._explained, self.plane.view = False, True, None
        self._drop_transactions()
        self._replay.drop(self.psi)

    def end(self, time: float, *, at_end: bool = False) -> None:
        """The PDU session is over, or is followed no further."""
        self._give_up(time, at_end=at_end)
        self.plane.end(time)
        self._replay.drop(self.psi)

    def _overtake(self, frame: int, time: float, octets: bytes) -> CapturedDownlink | None:
        """A message comes while answers are due. Gives its result where it is a resend."""
        earlier, results = self._open[-1], self._context.results
        if earlier.is_open and earlier.downlink.octets == octets and not earlier.downlink.captured:
            results.end(earlier)
            self._open[-1] = results.begin(earlier.resent(frame, time))
            return self._open[-1].downlink
        for position, transaction in enumerate(reversed(self._open), 1):
            if position >= _MOST_OPEN or time - transaction.downlink.time >= ANSWER_TIMEOUT:
                results.give_up(transaction, time)
        self._open = [transaction for transaction in self._open if transaction.is_open]
        return None

    def _replayed(self, frame: int, time: float, octets: bytes, with_n2: bool) -> CapturedDownlink:
        self._context.clock.advance_to(time)
        downlink = self._replay.downlink(frame, octets, asked_for=not self.known)
        self.known = True
        self.plane.view = session = downlink.session
        if session and session.table is not downlink.before:
            self.plane.replacing(frame, time, downlink.before)
            # Where the UE refuses a part, NGAP is bound to differ.
            if with_n2 and not any(each.cause for each in downlink.findings):
                downlink.findings += self.plane.compare_at_once()
        return CapturedDownlink(
            frame,
            downlink.ue,
            downlink.psi,
            octets,
            downlink.message,
            downlink.answers,
            downlink.findings,
            downlink.before,
            session,
            time,
        )

    def _unknown(self, frame: int, time: float, octets: bytes) -> CapturedDownlink:
        first, self._explained = not self._explained, True
        read: sm.SmMessage | DecodeError
        try:
            message = read = decode(octets)
        except DecodeError as error:
            message, read = None, error
        findings = judge(DownlinkOfUnknownSession(read, first))
        return CapturedDownlink(
            frame, self._replay.name, self.psi, octets, message, [], findings, None, None, time, known=False
        )

    def _answer(self, time: float, transaction: Transaction, answer: UplinkMessage) -> None:
        downlink = transaction.downlink
        if transaction is self._open[-1] or answer.octets[3] not in _ANSWERS_TO_COMMAND:
            self._tell_replay(answer.octets)
            if (
                (view := self.plane.view)
                and view.table is not downlink.table
                and transaction is self._open[-1]
            ):
                self.plane.replacing(downlink.frame, time, downlink.table)
                downlink.session = view
            self.plane.answered(time, time - downlink.time)
        if transaction.answered(answer):
            self._context.results.end(transaction)
            self._open.remove(transaction)

    def _tell_replay(self, octets: bytes) -> None:
        if self.known:
            self._replay.uplink(octets)
            self.plane.view = self._replay.view(self.psi)

    def _suspect_unseen_start(self) -> None:
        """It is in use though never asked for, so it came from S1 mode (6.1.4.1), or a frame is missing."""
        if self.plane.view is None and not self._request:
            self.known = False

    def _give_up(self, time: float, *, at_end: bool = False) -> None:
        for transaction in self._open:
            self._context.results.give_up(transaction, time, at_end=at_end)
        self._open.clear()

    def _drop_transactions(self) -> None:
        for transaction in self._open:
            if transaction.is_open:
                self._context.results.end(transaction)
        self._open.clear()
