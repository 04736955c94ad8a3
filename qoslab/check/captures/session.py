"""The 5GSM procedures of one captured PDU session, replayed on a conforming UE beside the captured one."""

from dataclasses import replace

from proto5g.findings import Severity
from proto5g.identity import Access, SessionType
from proto5g.nas.sm import messages as sm
from proto5g.nas.sm.causes import SmCause
from proto5g.nas.sm.changes import qos_change
from proto5g.nas.sm.codec import decode, encode
from proto5g.octets import DecodeError
from proto5g.qos.table import QosTable
from qoslab.capture.skim import Setup
from qoslab.check.captures.exchanges import PATIENCE, Exchange, is_complaint
from qoslab.check.captures.n3.plane import UserPlane
from qoslab.check.captures.results import CapturedStep, finding
from qoslab.check.captures.scene import Scene
from qoslab.check.replay import STRICT, Replay
from qoslab.check.results import Aside, Uplink, headline
from ue.sm.checks.command import check_command
from ue.sm.checks.review import Circumstances

_MOST_OPEN = 4
_ANSWERED_IN_ANY_STATE = (sm.ModificationCommand.TYPE, sm.ReleaseCommand.TYPE)
_ANSWERS_TO_COMMAND = (sm.ModificationComplete.TYPE, sm.ModificationCommandReject.TYPE)
_FAULTS_IN_ANY_TABLE = {f"TS 24.501 6.3.2.4 {case}" for case in ("b2", "b5", "d1", "d2")}
_UNKNOWN = finding(
    Severity.NOTE,
    "6.1.3.2",
    "The capture does not hold the establishment of this PDU session. Its rules are not known, so neither is "
    "what a conforming UE answers, and its packets are not checked.",
)


class FollowedSession:
    __slots__ = (
        "_accepted_in_setup",
        "_open",
        "_replay",
        "_request",
        "_said",
        "_scene",
        "_told",
        "access",
        "known",
        "plane",
        "psi",
    )

    def __init__(
        self, scene: Scene, replay: Replay, plane: UserPlane, access: Access, *, known: bool
    ) -> None:
        self.psi = plane.psi
        self.plane = plane
        self.access = access
        self.known = known
        """The capture tells its state, be that inactive."""
        self._scene = scene
        self._replay = replay
        self._open: list[Exchange] = []
        self._request = self._said = b""
        self._accepted_in_setup = self._told = False

    def downlink(self, frame: int, time: float, octets: bytes, *, with_n2: bool) -> CapturedStep:
        """`with_n2` says that the message came in one item with the N2 SM information just given."""
        if self._open and (step := self._overtake(frame, time, octets)):
            return step
        kind = octets[3] if len(octets) > 3 else None
        is_accept = kind == sm.EstablishmentAccept.TYPE
        if is_accept:
            self._accepted_in_setup = with_n2
        if not with_n2:
            self.plane.compare_lasting(time)
        if self.known or is_accept:
            step = self._replayed(frame, time, octets, with_n2)
        else:
            step = self._unknown(frame, time, octets)
        # A request for a new PDU session is the UE's to make when it likes, and under any identity.
        due = [answer for answer in step.answers if answer[3] != sm.EstablishmentRequest.TYPE]
        if due or (not step.known and kind in _ANSWERED_IN_ANY_STATE):
            self._open.append(self._scene.ledger.begin(Exchange(step, due)))
        else:
            self._scene.ledger.add(step)
        return step

    def uplink(self, frame: int, time: float, octets: bytes) -> None:
        message, kind = Uplink(frame, self._replay.name, octets), octets[3]
        said_before, self._said = octets == self._said, octets
        for exchange in self._open:
            if exchange.is_open and exchange.takes(octets):
                self._answer(time, exchange, message)
                return
        if kind == sm.EstablishmentRequest.TYPE:
            self.known, self._request = True, octets
        elif kind == sm.ModificationRequest.TYPE:
            self._suspect_unseen_start()
        self._scene.context.advance_to(time)
        self._tell_replay(octets)
        self._scene.ledger.add(message)
        if kind == sm.ReleaseRequest.TYPE:
            self._give_up(time)  # 6.3.2.5 c: it has crossed the command.
        if self.plane.view and not said_before and is_complaint(octets):
            text = f"The captured UE sends {headline(octets)}, though a conforming UE has no fault to report."
            self._scene.ledger.add(
                Aside(frame, message.ue, self.psi, [finding(Severity.WARNING, "6.4.1.3", text)])
            )

    def set_up(self, frame: int, time: float, setup: Setup) -> None:
        self.plane.set_up(frame, time, setup)
        self._accepted_in_setup = False
        self._suspect_unseen_start()

    def not_set_up(self) -> None:
        """An accept that came with the request has not reached the UE (TS 38.413 8.2.1.2)."""
        self.plane.forget_flows()
        if self._accepted_in_setup and self._request:
            self._drop_exchanges()
            self._tell_replay(self._request)

    def not_modified(self, frame: int) -> None:
        """A command that came with the request has not reached the UE (TS 38.413 8.2.3.2)."""
        self.plane.forget_flows()
        exchange = self._open[-1] if self._open else None
        if exchange and exchange.is_open and exchange.kind == sm.ModificationCommand.TYPE:
            step = exchange.step
            text = (
                f"The access network refused the modification in frame {frame}, so the UE did not get this."
            )
            step.findings.append(finding(Severity.WARNING, "6.3.2.5 e", text))
            self._drop_exchanges()
            self._tell_replay(
                encode(sm.ModificationCommandReject(self.psi, step.octets[2], SmCause.INSUFFICIENT_RESOURCES))
            )
            step.session = self.plane.view

    def deactivate(self, time: float) -> None:
        self.plane.compare_lasting(time)
        self.plane.forget_flows()

    def lose_track(self) -> None:
        self.known, self._told, self.plane.view = False, True, None
        self._drop_exchanges()
        self._replay.drop(self.psi)

    def end(self, time: float, *, at_end: bool = False) -> None:
        """The PDU session is over, or is followed no further."""
        self._give_up(time, at_end=at_end)
        self.plane.end(time)
        self._replay.drop(self.psi)

    def _overtake(self, frame: int, time: float, octets: bytes) -> CapturedStep | None:
        """A message comes while answers are due. Gives its step where it is a resend."""
        earlier, ledger = self._open[-1], self._scene.ledger
        if earlier.is_open and earlier.step.octets == octets and not earlier.step.captured:
            ledger.end(earlier)
            self._open[-1] = ledger.begin(earlier.resent(frame, time))
            return self._open[-1].step
        for position, exchange in enumerate(reversed(self._open), 1):
            if position >= _MOST_OPEN or time - exchange.step.time >= PATIENCE:
                ledger.give_up(exchange, time)
        self._open = [exchange for exchange in self._open if exchange.is_open]
        return None

    def _replayed(self, frame: int, time: float, octets: bytes, with_n2: bool) -> CapturedStep:
        self._scene.context.advance_to(time)
        step = self._replay.downlink(frame, octets, asked_for=not self.known)
        self.known = True
        self.plane.view = session = step.session
        if session and session.table is not step.before:
            self.plane.replacing(frame, time, step.before)
            # Where the UE refuses a part, NGAP is bound to differ.
            if with_n2 and not any(each.cause for each in step.findings):
                step.findings += self.plane.compare_at_once()
        return CapturedStep(
            frame,
            step.ue,
            step.psi,
            octets,
            step.message,
            step.answers,
            step.findings,
            step.before,
            session,
            time,
        )

    def _unknown(self, frame: int, time: float, octets: bytes) -> CapturedStep:
        findings = [] if self._told else [_UNKNOWN]
        self._told = True
        try:
            message = decode(octets)
        except DecodeError as error:
            message = None
            text = f"The message cannot be read: {error.text}."
            findings.append(replace(finding(Severity.ERROR, "7.5.1", text), offset=error.offset))
        if isinstance(message, sm.ModificationCommand):
            verdict = check_command(
                QosTable(), qos_change(message), Circumstances(SessionType.IPV4V6, STRICT)
            )
            findings += [each for each in verdict.findings if each.clause in _FAULTS_IN_ANY_TABLE]
        return CapturedStep(
            frame, self._replay.name, self.psi, octets, message, [], findings, None, None, time, known=False
        )

    def _answer(self, time: float, exchange: Exchange, answer: Uplink) -> None:
        step = exchange.step
        if exchange is self._open[-1] or answer.octets[3] not in _ANSWERS_TO_COMMAND:
            self._tell_replay(answer.octets)
            if (view := self.plane.view) and view.table is not step.table and exchange is self._open[-1]:
                self.plane.replacing(step.frame, time, step.table)
                step.session = view
            self.plane.answered(time, time - step.time)
        if exchange.answered(answer):
            self._scene.ledger.end(exchange)
            self._open.remove(exchange)

    def _tell_replay(self, octets: bytes) -> None:
        if self.known:
            self._replay.uplink(octets)
            self.plane.view = self._replay.view(self.psi)

    def _suspect_unseen_start(self) -> None:
        """It is in use though never asked for, so it came from S1 mode (6.1.4.1), or a frame is missing."""
        if self.plane.view is None and not self._request:
            self.known = False

    def _give_up(self, time: float, *, at_end: bool = False) -> None:
        for exchange in self._open:
            self._scene.ledger.give_up(exchange, time, at_end=at_end)
        self._open.clear()

    def _drop_exchanges(self) -> None:
        for exchange in self._open:
            if exchange.is_open:
                self._scene.ledger.end(exchange)
        self._open.clear()
