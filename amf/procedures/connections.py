"""A signalling connection's life: its binding to a UE, its timers, and how it ends (TS 24.501 5.3.1).

An internal error ends it too. That is a lower layer failure, from which every procedure has its way back.
Each step of ending can therefore be repeated, and forgets a thing only after acting on it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVarTuple

from amf.contexts import (
    AccessRegistration,
    AmfUeContext,
    PendingRequest,
    RanContextState,
    SignallingConnection,
)
from amf.procedures.reachability import Reachability
from amf.state import AmfState
from proto5g.n2 import NgapCause
from proto5g.nas.mm import messages as mm
from proto5g.nas.protection import SecurityContext
from proto5g.ngap import messages as ngap
from proto5g.ngap.values import UeIds
from runtime5g.context import NamedTimer
from runtime5g.outcome import COMPLETED, Done, Outcome, Status, nobody

Args = TypeVarTuple("Args")

NORMAL_RELEASE = NgapCause("nas", "normal-release")
NAS_FAILURE = NgapCause("nas", "unspecified")
_BY_THE_CORE = NgapCause("radioNetwork", "release-due-to-5gc-generated-reason")
_NORMAL_REQUESTS = ("user-inactivity", "normal-release", "deregister")
_UNANSWERED = Outcome(Status.TIMED_OUT, "the access network did not answer")
_ENDED = Outcome(Status.ABORTED, "the connection ended")


class ConnectionManagement:
    def __init__(self, amf: AmfState, reachability: Reachability) -> None:
        self._amf = amf
        self._context = amf.context
        self._timers = amf.settings.timers
        self._reachability = reachability

    def guard(self, connection: SignallingConnection, handler: Callable[[*Args], None], *args: *Args) -> None:
        """Handle one event of this connection."""
        self._context.guard(connection.supi, None, partial(self._abort, connection), handler, *args)

    def bind(self, connection: SignallingConnection, ue: AmfUeContext, security: SecurityContext) -> None:
        """The peer has proved to be this UE, so any older connection on this access is dead."""
        access = connection.access
        if (registration := ue.registrations.get(access)) is None:
            registration = ue.registrations[access] = AccessRegistration(ue, access, security)
        older, registration.connection = registration.connection, connection
        registration.security = connection.security = security
        connection.registration = registration
        connection.offered_security = connection.unverified_request = None
        if older:
            self.guard(older, self.release, older, _BY_THE_CORE)
        self._reachability.stop_timers(registration)

    def expect(
        self,
        connection: SignallingConnection,
        timer: str,
        request: mm.MmMessage,
        answers: tuple[type[mm.MmMessage], ...],
        answered: Callable[[Any], None],
        failed: Done,
    ) -> None:
        """10.2: send `request` again at each expiry of the timer, until `end_request` or the fifth."""
        connection.fail_request(timer, Outcome(Status.ABORTED, "another request took its place"))
        timed_out = Outcome(Status.TIMED_OUT, f"{timer} expired five times")
        running = NamedTimer(
            self._context,
            connection.supi,
            None,
            timer,
            getattr(self._timers, timer.lower()),
            lambda: self.guard(connection, connection.fail_request, timer, timed_out),
            lambda: self.guard(connection, connection.send_nas, request),
        )
        connection.pending[timer] = PendingRequest(running, answers, answered, failed)

    def start_n2_timer(
        self,
        connection: SignallingConnection,
        name: str,
        expired: Callable[[SignallingConnection], None],
        duration: float | None = None,
    ) -> None:
        connection.stop_n2_timer()
        connection.n2_timer = NamedTimer(
            self._context,
            connection.supi,
            None,
            name,
            duration or self._timers.context,
            lambda: self.guard(connection, expired, connection),
        )

    def release_requested(
        self, connection: SignallingConnection, request: ngap.UeContextReleaseRequest
    ) -> None:
        """TS 38.413 8.3.2."""
        if request.cause.name not in _NORMAL_REQUESTS:
            connection.record_refusal(
                connection.node.kind, f"asked to release the UE ({request.cause})", cause=request.cause
            )
        self.release(connection, request.cause)

    def release(
        self, connection: SignallingConnection, cause: NgapCause = NORMAL_RELEASE, done: Done = nobody
    ) -> None:
        """TS 23.502 4.2.6. The UE counts as idle from now on."""
        if connection.is_releasing:
            return
        connection.ran_context, connection.on_released = RanContextState.RELEASING, done
        connection.send(ngap.UeContextReleaseCommand(UeIds(*connection.ids), cause))
        self.start_n2_timer(connection, "context release", partial(self.forget, outcome=_UNANSWERED))
        self._detach(connection, _ENDED)

    def lost(self, connection: SignallingConnection, did: str) -> None:
        """The access node has dropped the connection by itself."""
        connection.record_refusal(connection.node.kind, did)
        self.forget(connection)

    def forget(self, connection: SignallingConnection, outcome: Outcome = COMPLETED) -> None:
        """The access network no longer has this connection."""
        connection.ran_context = RanContextState.RELEASING
        if self._amf.connections.pop(connection.amf_ue_id, None):
            del connection.node.amf_ue_ids[connection.ran_ue_id]
        connection.stop_n2_timer()
        self._detach(connection, _ENDED if outcome.completed else outcome)
        connection.on_released(outcome)

    def abort_ue(self, supi: str, outcome: Outcome) -> None:
        """For an internal error in an event that came by no connection."""
        for registration in self._amf.registrations_of(supi):
            if registration.connection:
                self._abort(registration.connection, outcome)
            else:
                self._reachability.abort(registration, outcome)

    def _abort(self, connection: SignallingConnection, outcome: Outcome) -> None:
        """It waits for no answer, and sends last, as the error may lie in sending."""
        was_known = connection.amf_ue_id in self._amf.connections
        if connection.registration and connection.registration.connection in (connection, None):
            self._reachability.abort(connection.registration, outcome)
        self.forget(connection, outcome)
        if was_known:
            connection.send(ngap.UeContextReleaseCommand(UeIds(*connection.ids), _BY_THE_CORE))

    def _detach(self, connection: SignallingConnection, outcome: Outcome) -> None:
        for timer in list(connection.pending):
            connection.fail_request(timer, outcome)
        if (registration := connection.registration) is None:
            return
        for psi in sorted(connection.active_psis):
            self._amf.smf.deactivate_user_plane(registration.ue.key(psi))
        connection.active_psis.clear()
        connection.activation = None
        if registration.connection is connection:
            registration.connection = None
            self._reachability.went_idle(registration)
        connection.registration = None
