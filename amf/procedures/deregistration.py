"""De-registration, begun by either side (TS 24.501 5.5.2)."""

from amf.contexts import Connection
from amf.procedures import connections
from proto5g.n2 import Cause
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.values import REREGISTER, SWITCH_OFF
from runtime5g.outcome import COMPLETED, Done, Outcome, Status

_DEREGISTER = Cause("nas", "deregister")


def requested(connection: Connection, request: mm.DeregistrationRequest) -> None:
    """5.5.2.2.2. The request may name the other access, or both."""
    switch_off = request.deregistration_type & SWITCH_OFF
    if not switch_off:
        connection.send_nas(mm.DeregistrationAccept())
    if crossed := connection.settle("T3522"):
        crossed.answered(mm.NetworkDeregistrationAccept())
    for registration in connection.ue.registrations.values() if connection.registration else ():
        if registration.access & request.deregistration_type:
            connections.end_registration(registration, "switched off" if switch_off else "it asked to")
            if registration.connection:
                connections.release(registration.connection, _DEREGISTER)
    if not connection.is_ready:
        connections.release(connection, _DEREGISTER)


def order(connection: Connection, reregister: bool, done: Done) -> None:
    """5.5.2.3.1. The UE is de-registered whether or not it answers (5.5.2.3.5)."""
    registration = connection.registration
    assert registration

    def finish(outcome: Outcome) -> None:
        connection.settle("T3522")
        connections.end_registration(registration, "the network asked it to")
        connections.release(connection, _DEREGISTER)
        done(outcome)

    request = mm.NetworkDeregistrationRequest(
        deregistration_type=connection.access | (REREGISTER if reregister else 0)
    )
    if "T3522" in connection.exchanges:
        done(Outcome(Status.REFUSED, "a de-registration is under way"))
        return
    connection.expect(
        "T3522", request, (mm.NetworkDeregistrationAccept,), lambda _accept: finish(COMPLETED), finish
    )
    connection.send_nas(request)
