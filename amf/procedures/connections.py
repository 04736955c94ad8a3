"""Between connected and idle: binding and releasing connections, paging, and what waits meanwhile."""

from amf.contexts import Connection, Delivery, Registration, Stage, Ue
from proto5g.identity import Access
from proto5g.n2 import Cause
from proto5g.nas.protection import SecurityContext
from proto5g.ngap import messages as ngap
from proto5g.ngap.values import UeIds
from runtime5g.context import NamedTimer
from runtime5g.outcome import COMPLETED, Done, Outcome, Status, nobody
from runtime5g.trace import Node

NORMAL_RELEASE = Cause("nas", "normal-release")
NAS_FAILURE = Cause("nas", "unspecified")
_SUPERSEDED = Cause("radioNetwork", "release-due-to-5gc-generated-reason")
_UNANSWERED = Outcome(Status.TIMED_OUT, "the access network did not answer")
HELD_LIMIT = 32
_RETRY_WINDOW = 0.5
_LATENESS = 4 * 60
_WLAN_IDLE_LIMIT = 54 * 60
"""TS 24.501 5.3.7 gives both."""


def bind(connection: Connection, ue: Ue, security: SecurityContext) -> None:
    """The peer has proved to be this UE, so any older connection on this access is dead."""
    access = connection.access
    if (registration := ue.registrations.get(access)) is None:
        registration = ue.registrations[access] = Registration(connection.core, ue, access, security)
    older, registration.connection = registration.connection, connection
    registration.security = connection.security = security
    connection.registration, connection.offered_security = registration, None
    _stop_idle_timers(registration)
    if older and older is not connection:
        release(older, _SUPERSEDED)


def release(connection: Connection, cause: Cause = NORMAL_RELEASE, done: Done = nobody) -> None:
    """TS 23.502 4.2.6. The UE counts as idle from now on."""
    if connection.stage is Stage.RELEASING:
        return
    connection.stage, connection.on_released = Stage.RELEASING, done
    connection.send(ngap.UeContextReleaseCommand(UeIds(*connection.ids), cause))
    connection.start_guard("context release", lambda: forget(connection, _UNANSWERED))
    _detach(connection)


def release_after_reject(connection: Connection) -> None:
    """A UE that is told it is unknown starts over, and some do so at once, on this connection.

    A release that crossed that request would leave UERANSIM's UE deaf to the accept.
    """
    if connection.registration:
        release(connection)
    else:
        connection.start_guard("release after reject", lambda: release(connection), _RETRY_WINDOW)


def forget(connection: Connection, outcome: Outcome = COMPLETED) -> None:
    """The access network no longer has this connection."""
    connection.stage = Stage.RELEASING
    connection.stop_guard()
    del connection.core.connections[connection.amf_ue_id]
    del connection.node.connections[connection.ran_ue_id]
    _detach(connection)
    connection.on_released(outcome)


def abort_exchanges(connection: Connection, why: str) -> None:
    for timer in list(connection.exchanges):
        if exchange := connection.settle(timer):
            exchange.failed(Outcome(Status.ABORTED, why))


def _detach(connection: Connection) -> None:
    abort_exchanges(connection, "the connection ended")
    registration, connection.registration = connection.registration, None
    if registration is None:
        return
    for psi in sorted(connection.planes):
        connection.core.smf.deactivate_user_plane(registration.ue.key(psi))
    connection.planes.clear()
    connection.activation = None
    if registration.connection is connection:
        registration.connection = None
        if registration.registered:
            _went_idle(registration)


def _went_idle(registration: Registration) -> None:
    core = registration.core
    period = core.settings.timers.signalled_t3512 if registration.access is Access.NR else _WLAN_IDLE_LIMIT
    registration.idle_limit = NamedTimer(
        core.context,
        registration.ue.supi,
        None,
        "implicit de-registration",
        period + _LATENESS,
        lambda: end_registration(registration, "it stayed silent"),
    )
    if registration.held:
        _page(registration)


def _stop_idle_timers(registration: Registration) -> None:
    for timer in (registration.paging, registration.idle_limit):
        if timer:
            timer.stop()
    registration.paging = registration.idle_limit = None


def end_registration(registration: Registration, why: str) -> None:
    """The local part of every de-registration: the PDU sessions of this access go too."""
    core, ue = registration.core, registration.ue
    if registration.registered:
        core.context.log.info("deregistered", ue=ue.supi, access=registration.access.name, why=why)
        core.context.counters["deregistrations"] += 1
    registration.registered = False
    _stop_idle_timers(registration)
    _fail_held(registration, Outcome(Status.ABORTED, "the UE is not registered"))
    for psi in sorted(ue.psis_on(registration.access)):
        del ue.routes[psi]
        core.smf.release_sm_context(ue.key(psi))


def deliver(registration: Registration, delivery: Delivery) -> None:
    """Now if the UE is connected, else once it has answered paging (TS 23.502 4.2.3.3)."""
    connection = registration.connection
    if connection and connection.is_ready and not registration.held:
        delivery.send(connection)
    elif len(registration.held) >= HELD_LIMIT:
        why = "too much waits for this UE"
        registration.core.context.discard("dropped_held_full", why, ue=registration.ue.supi)
        _record_unreached(registration, why)
        delivery.failed(Outcome(Status.REFUSED, why))
    else:
        registration.held.append(delivery)
        if connection is None and registration.paging is None:
            _page(registration)


def deliver_held(connection: Connection) -> None:
    registration = connection.registration
    while registration and registration.held and connection.is_ready:
        registration.held.pop(0).send(connection)


def _page(registration: Registration) -> None:
    """TS 24.501 5.6.2.2.1."""
    core, ue, tai = registration.core, registration.ue, registration.tai
    if registration.access is Access.WLAN or tai is None:
        why = "an idle UE cannot be paged over WLAN"
        _record_unreached(registration, why)
        _fail_held(registration, Outcome(Status.REFUSED, why))
        return

    def send() -> None:
        nodes = [node for node in core.nodes.values() if node.access is Access.NR and tai in node.tais]
        for node in nodes:
            node.send(ngap.Paging(ue.guti.s_tmsi, (tai,)), ue.supi)
        if not nodes:
            _record_unreached(registration, "no gNB serves its tracking area")

    def unanswered() -> None:
        registration.paging = None
        core.context.counters["pagings_unanswered"] += 1
        _fail_held(registration, Outcome(Status.TIMED_OUT, "the UE did not answer paging"))

    core.context.counters["pagings"] += 1
    registration.paging = NamedTimer(
        core.context, ue.supi, None, "T3513", core.settings.timers.t3513, unanswered, send
    )
    send()


def _record_unreached(registration: Registration, why: str) -> None:
    text = f"the AMF could not reach the UE: {why}"
    registration.core.context.record_refusal(registration.ue.supi, None, Node.AMF, text)


def _fail_held(registration: Registration, outcome: Outcome) -> None:
    held, registration.held = registration.held, []
    for delivery in held:
        delivery.failed(outcome)
