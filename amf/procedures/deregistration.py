"""The de-registration procedure, begun by either side (TS 24.501 5.5.2)."""

from functools import partial

from amf.contexts import AccessRegistration, Delivery, SignallingConnection
from amf.procedures.connections import ConnectionManagement
from amf.procedures.reachability import Reachability
from proto5g.n2 import NgapCause
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.values import REREGISTER, SWITCH_OFF
from runtime5g.outcome import COMPLETED, Done, Outcome, Status

OVERTAKEN = Outcome(Status.ABORTED, "the UE asked to register")
"""The one end of a de-registration that leaves the connection up, for the registration to go on."""
_DEREGISTER = NgapCause("nas", "deregister")


class AmfDeregistrationProcedure:
    def __init__(self, connections: ConnectionManagement, reachability: Reachability) -> None:
        self._connections = connections
        self._reachability = reachability

    def requested(self, connection: SignallingConnection, request: mm.DeregistrationRequest) -> None:
        """5.5.2.2.2. The request may name the other access, or both."""
        switch_off = request.deregistration_type & SWITCH_OFF
        if not switch_off:
            connection.send_nas(mm.DeregistrationAccept())
        for registration in connection.ue.registrations.values():
            if registration.access & request.deregistration_type:
                self._end(registration, "switched off" if switch_off else "it asked to")
        if not connection.is_ready:
            self._connections.release(connection, _DEREGISTER)

    def _end(self, registration: AccessRegistration, why: str) -> None:
        self._reachability.end_registration(registration, why)
        if connection := registration.connection:
            if crossed := connection.pending.get("T3522"):  # 5.5.2.3.5 c.
                crossed.answered(mm.NetworkDeregistrationAccept())
            self._connections.guard(connection, self._connections.release, connection, _DEREGISTER)

    def order(self, registration: AccessRegistration, reregister: bool, done: Done) -> None:
        """A UE that cannot be reached is de-registered locally."""

        def unreachable(outcome: Outcome) -> None:
            self._reachability.end_registration(registration, outcome.reason)
            done(outcome)

        self._reachability.deliver(registration, Delivery(partial(self._send, reregister, done), unreachable))

    def _send(self, reregister: bool, done: Done, connection: SignallingConnection) -> None:
        """5.5.2.3.1. The UE is de-registered whether or not it answers (5.5.2.3.5 a, b)."""
        registration = connection.registration
        assert registration
        if "T3522" in connection.pending:
            done(Outcome(Status.REFUSED, "a de-registration is under way"))
            return

        def finish(outcome: Outcome) -> None:
            connection.end_request("T3522")
            self._reachability.end_registration(registration, "the network asked it to")
            if outcome is not OVERTAKEN:
                self._connections.release(connection, _DEREGISTER)
            done(outcome)

        request = mm.NetworkDeregistrationRequest(
            deregistration_type=connection.access | (REREGISTER if reregister else 0)
        )
        answers = (mm.NetworkDeregistrationAccept,)
        self._connections.expect(connection, "T3522", request, answers, lambda _: finish(COMPLETED), finish)
        connection.send_nas(request)
