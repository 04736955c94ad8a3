"""Carrying 5GSM messages and N2 SM information between the UE and the SMF (TS 24.501 5.4.5)."""

from amf.contexts import Connection, Core, Delivery, Registration, Route
from amf.procedures import connections, user_plane
from proto5g import n2
from proto5g.identity import Access
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.causes import Cause, describe_cause
from proto5g.nas.mm.values import PayloadType
from proto5g.nas.sm.messages import PSIS
from proto5g.ngap import messages as ngap
from proto5g.ngap.values import SessionItem
from proto5g.sbi import RequestType, Routing, SessionKey
from runtime5g.outcome import Outcome
from runtime5g.trace import Node

_EMERGENCY = (RequestType.INITIAL_EMERGENCY, RequestType.EXISTING_EMERGENCY)


def uplink(connection: Connection, message: mm.UlNasTransport) -> None:
    """5.4.5.2.3, and the cases of 5.4.5.2.5 in which the message goes back."""
    core, ue, psi = connection.core, connection.ue, message.psi
    if message.payload_type != PayloadType.N1_SM:
        core.context.discard("dropped_nas_payload", "only 5GSM payloads are handled", ue=ue.supi)
    elif psi is None:
        connection.send_nas(mm.MmStatus(cause=Cause.CONDITIONAL_IE_ERROR))
    elif message.request_type in _EMERGENCY:
        _send_back(connection, message, "there are no emergency services")
    elif message.request_type in (RequestType.INITIAL, RequestType.EXISTING_SESSION):
        _create(connection, psi, message)
    else:
        core.smf.update_sm_context(ue.key(psi), message.payload, None)


def _create(connection: Connection, psi: int, message: mm.UlNasTransport) -> None:
    assert connection.registration
    ue, allowed = connection.ue, connection.registration.allowed_slices
    earlier = ue.routes.get(psi)
    moves = earlier and message.request_type == RequestType.EXISTING_SESSION
    snssai = message.snssai or (earlier.snssai if earlier and moves else allowed[0])
    if psi not in PSIS:
        _send_back(connection, message, f"{psi} is not a PDU session identity")
    elif snssai not in allowed:
        _send_back(connection, message, f"slice {snssai} is not allowed")
    else:
        ue.routes.setdefault(psi, Route(connection.access, snssai))
        routing = Routing(message.request_type, message.dnn, snssai, message.old_psi)
        connection.core.smf.create_sm_context(ue.key(psi), connection.access, routing, message.payload)


def _send_back(connection: Connection, message: mm.UlNasTransport, why: str) -> None:
    connection.core.context.discard("dropped_sm_not_forwarded", why, ue=connection.supi)
    if message.psi in PSIS:
        cause = describe_cause(Cause.PAYLOAD_WAS_NOT_FORWARDED)
        connection.record_refusal(Node.AMF, f"sent a 5GSM message back ({cause}): {why}", message.psi)
    connection.send_nas(
        mm.DlNasTransport(payload=message.payload, psi=message.psi, cause=Cause.PAYLOAD_WAS_NOT_FORWARDED)
    )


def registration_for(core: Core, supi: str, access: Access | None) -> Registration | None:
    """Where no access is named: one on which the UE is connected, and NR before WLAN."""
    ue = core.ues.get(supi)
    candidates = [
        registration
        for registration in (ue.registrations.values() if ue else ())
        if registration.registered and access in (None, registration.access)
    ]
    return min(candidates, key=lambda found: (found.connection is None, found.access), default=None)


def session_registration(core: Core, key: SessionKey) -> Registration | None:
    route = ue.routes.get(key.psi) if (ue := core.ues.get(key.supi)) else None
    return registration_for(core, key.supi, route.access if route else None)


def downlink(core: Core, key: SessionKey, n1: bytes | None, request: n2.N2Request | None) -> None:
    """Namf_Communication_N1N2MessageTransfer."""
    registration = session_registration(core, key)
    if registration is None:
        core.smf.transfer_failed(key)
        return

    def failed(_outcome: Outcome) -> None:
        core.smf.transfer_failed(key)

    if n1 is None and request is None:
        if all(held.activates != key.psi for held in registration.held):
            delivery = Delivery(
                lambda connection: user_plane.activate(connection, [key.psi]), failed, key.psi
            )
            connections.deliver(registration, delivery)
    elif n1 is None and registration.connection is None and not isinstance(request, n2.SetupRequest):
        _without_resources(core, key, request)
    else:
        connections.deliver(registration, Delivery(lambda ready: _transfer(ready, key, n1, request), failed))


def _transfer(
    connection: Connection, key: SessionKey, n1: bytes | None, request: n2.N2Request | None
) -> None:
    psi, ids = key.psi, connection.ids
    route = connection.ue.routes.get(psi)
    if isinstance(request, n2.SetupRequest):
        user_plane.drop_resources(connection, psi)  # Those of an earlier PDU session with this identity.
    nas = None if n1 is None else connection.seal(mm.DlNasTransport(payload=n1, psi=psi))
    match request:
        case n2.SetupRequest() if route:
            connection.planes.add(psi)
            item = SessionItem(psi, request, nas, route.snssai)
            connection.send(ngap.SessionSetupRequest(*ids, (item,), None, connection.core.settings.ue_ambr))
        case n2.ModifyRequest() if psi in connection.planes:
            connection.send(ngap.SessionModifyRequest(*ids, (SessionItem(psi, request, nas),)))
        case n2.ReleaseCommand() if psi in connection.planes:
            connection.planes.remove(psi)
            connection.releases_for_smf.add(psi)
            connection.send(ngap.SessionReleaseCommand(*ids, (SessionItem(psi, request),), nas))
        case _:
            if nas:
                connection.send(ngap.DownlinkNasTransport(*ids, nas))
            _without_resources(connection.core, key, request)


def _without_resources(core: Core, key: SessionKey, request: n2.N2Request | None) -> None:
    """The request crossed the release of the connection: there is nothing left to modify or to release."""
    if isinstance(request, n2.ReleaseCommand):
        core.smf.update_sm_context(key, None, n2.ReleaseResponse())


def session_created(core: Core, key: SessionKey, route: Route) -> None:
    if (registration := registration_for(core, key.supi, route.access)) is None:
        core.smf.release_sm_context(key)  # The UE de-registered meanwhile.
        return
    earlier = registration.ue.routes.get(key.psi)
    if earlier and earlier.access is not route.access:
        session_released(core, key)
    registration.ue.routes[key.psi] = route


def session_released(core: Core, key: SessionKey) -> None:
    ue = core.ues.get(key.supi)
    if ue and (route := ue.routes.pop(key.psi, None)):
        registration = ue.registrations.get(route.access)
        if registration and registration.connection:
            user_plane.drop_resources(registration.connection, key.psi)
