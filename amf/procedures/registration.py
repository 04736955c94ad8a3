"""Registration and the service request, as the network answers them (TS 24.501 5.5.1, 5.6.1)."""

from amf.contexts import Connection, Registration, Stage
from amf.procedures import connections, user_plane
from amf.procedures.authentication import Authentication, reject
from proto5g.identity import Access
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.causes import Cause, describe_cause
from proto5g.nas.mm.values import FOLLOW_ON, RegistrationType
from runtime5g.trace import Node

_UPDATES = (RegistrationType.MOBILITY, RegistrationType.PERIODIC)


def requested(connection: Connection, request: mm.RegistrationRequest) -> None:
    """5.5.1.2.8, 5.5.1.3.8: a new request takes the place of one that is under way."""
    connection.settle("T3550")
    kind = request.registration_type & ~FOLLOW_ON
    if kind == RegistrationType.EMERGENCY:
        reject(connection, Cause.PROTOCOL_ERROR, "there are no emergency services")
    elif kind in _UPDATES and not connection.supi:
        reject(connection, Cause.UE_IDENTITY_CANNOT_BE_DERIVED, "its 5G-GUTI is unknown")
    elif connection.security:
        _authenticated(connection, request)
    else:
        Authentication(connection, request, lambda whole: _authenticated(connection, whole)).start()


def _authenticated(connection: Connection, request: mm.RegistrationRequest) -> None:
    registration, core = connection.registration, connection.core
    assert registration
    kind = request.registration_type & ~FOLLOW_ON
    if kind not in _UPDATES:
        connections.end_registration(registration, "it registers anew")
        for psi in sorted(connection.planes):
            user_plane.drop_resources(connection, psi)
        core.context.log.info("registered", ue=connection.supi, access=connection.access.name)
    elif not registration.registered:
        reject(connection, Cause.IMPLICITLY_DEREGISTERED, "it is not registered")
        return
    if kind != RegistrationType.PERIODIC:
        # 5.5.1.2.4: a UE that asks for no slice of ours is given those of its subscription.
        served = core.settings.slices
        wanted = request.requested_nssai or ()
        registration.allowed_slices = tuple(each for each in served if each in wanted) or served
    registration.registered, registration.tai = True, connection.tai
    core.context.counters["registration_updates" if kind in _UPDATES else "registrations"] += 1
    follow_on = request.registration_type & FOLLOW_ON
    only_an_update = (
        kind in _UPDATES and connection.stage is Stage.ABSENT and not (follow_on or registration.held)
    )

    def completed(_complete: mm.RegistrationComplete) -> None:
        connection.settle("T3550")
        if only_an_update and not (connection.planes or registration.held or connection.exchanges):
            connections.release(connection)

    def accept(refused: frozenset[int]) -> mm.Message:
        message = _accept(registration, request, refused)
        # 5.5.1.2.8 c: without an answer, the UE still counts as registered.
        connection.expect(
            "T3550",
            message,
            (mm.RegistrationComplete,),
            completed,
            lambda _outcome: connections.release(connection),
        )
        return message

    user_plane.resume(connection, request, accept)


def _accept(
    registration: Registration, request: mm.RegistrationRequest, refused: frozenset[int]
) -> mm.RegistrationAccept:
    """5.5.1.2.4, 5.5.1.3.4. UERANSIM's UE aborts on an IE that is newer than early Release 15."""
    ue, access = registration.ue, registration.access
    assert registration.tai
    return mm.RegistrationAccept(
        result=sum(each.access for each in ue.registrations.values() if each.registered),
        guti=ue.guti,
        tracking_areas=(registration.tai,),
        allowed_nssai=registration.allowed_slices,
        session_status=None if request.session_status is None else ue.psis_on(access),
        reactivation_result=None if request.uplink_data_status is None else refused,
        t3512=registration.core.settings.timers.t3512 if access is Access.NR else None,
    )


def service_requested(connection: Connection, request: mm.ServiceRequest) -> None:
    """5.6.1.4, 5.6.1.5; and 4.4.4.3 for a request that fails its integrity check."""
    registration, counters = connection.registration, connection.core.context.counters
    if not (registration and registration.registered):
        cause = Cause.IMPLICITLY_DEREGISTERED if registration else Cause.UE_IDENTITY_CANNOT_BE_DERIVED
        counters["service_requests_rejected"] += 1
        connection.record_refusal(Node.AMF, f"rejected the service request ({describe_cause(cause)})")
        connection.send_nas(mm.ServiceReject(cause=cause))
        connections.release_after_reject(connection)
        return

    def accept(refused: frozenset[int]) -> mm.Message:
        return mm.ServiceAccept(
            session_status=None
            if request.session_status is None
            else registration.ue.psis_on(connection.access),
            reactivation_result=None if request.uplink_data_status is None else refused,
        )

    counters["service_requests"] += 1
    user_plane.resume(connection, request, accept)
