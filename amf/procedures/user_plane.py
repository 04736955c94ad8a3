"""The UE's context and PDU session resources in the access network (TS 38.413 8.2, 8.3.1)."""

from collections.abc import Callable, Iterable

from amf.contexts import Activation, Connection, Stage
from amf.procedures import connections
from proto5g import n2
from proto5g.nas.mm import messages as mm
from proto5g.ngap import messages as ngap
from proto5g.ngap.values import SecurityCapabilities, SessionItem
from runtime5g.trace import Node

_RELEASED_LOCALLY = n2.ReleaseCommand(connections.NORMAL_RELEASE)


def resume(
    connection: Connection, request: mm.InitialMessage, accept: Callable[[frozenset[int]], mm.Message]
) -> None:
    """What registration and service request share (TS 23.502 4.2.3.2).

    Agree on which PDU sessions exist, gather the user planes that either side wants, and send the accept
    along with them.
    """
    registration, ue = connection.registration, connection.ue
    assert registration
    if request.session_status is not None:
        for psi in sorted(ue.psis_on(connection.access) - request.session_status):
            del ue.routes[psi]
            connection.core.smf.release_sm_context(ue.key(psi))
            drop_resources(connection, psi)
    wanted = set(request.uplink_data_status or ())
    wanted.update(held.activates for held in registration.held if held.activates is not None)
    registration.held = [held for held in registration.held if held.activates is None]
    activate(connection, wanted, accept)


def activate(
    connection: Connection, psis: Iterable[int], accept: Callable[[frozenset[int]], mm.Message] | None = None
) -> None:
    activation = connection.activation = connection.activation or Activation()
    activation.accept = accept or activation.accept
    wanted = set(psis) - connection.planes
    known = wanted & connection.ue.psis_on(connection.access)
    activation.refused |= wanted - known
    activation.waiting |= known
    connection.planes |= known
    if not activation.waiting:
        _send_activation(connection, activation)
        return
    _guard(connection)
    for psi in sorted(known):
        connection.core.smf.activate_user_plane(connection.ue.key(psi))


def activation_answered(connection: Connection, psi: int, setup: n2.SetupRequest | None) -> None:
    activation = connection.activation
    if activation is None or psi not in activation.waiting:
        return  # It was asked for on a connection that has ended.
    activation.waiting.remove(psi)
    if setup and (route := connection.ue.routes.get(psi)):
        activation.ready.append(SessionItem(psi, setup, snssai=route.snssai))
    else:
        activation.refused.add(psi)
        connection.planes.discard(psi)
    if not activation.waiting:
        _send_activation(connection, activation)


def _send_activation(connection: Connection, activation: Activation) -> None:
    connection.activation = None
    nas = connection.seal(activation.accept(frozenset(activation.refused))) if activation.accept else None
    if connection.stage is Stage.ABSENT:
        _set_up_context(connection, tuple(activation.ready), nas)
        return
    if connection.stage is Stage.ESTABLISHED:
        connection.stop_guard()
    if activation.ready:
        ambr = connection.core.settings.ue_ambr
        connection.send(ngap.SessionSetupRequest(*connection.ids, tuple(activation.ready), nas, ambr))
    elif nas:
        connection.send(ngap.DownlinkNasTransport(*connection.ids, nas))
    connections.deliver_held(connection)


def _set_up_context(
    connection: Connection, sessions: tuple[SessionItem[n2.SetupRequest], ...], nas: bytes | None
) -> None:
    registration, settings = connection.registration, connection.core.settings
    assert registration
    # TS 38.413 9.3.1.86 has no bit for the null algorithms.
    capabilities = (octet << 9 & 0xE000 for octet in registration.ue.security_capability[:4])
    connection.stage = Stage.REQUESTED
    _guard(connection)
    connection.send(
        ngap.InitialContextSetupRequest(
            *connection.ids,
            guami=settings.guami,
            allowed_slices=registration.allowed_slices,
            capabilities=SecurityCapabilities(*capabilities),
            security_key=registration.security.access_key(connection.access),
            sessions=sessions,
            nas=nas,
            ue_ambr=settings.ue_ambr,
        )
    )


def _guard(connection: Connection) -> None:
    def expired() -> None:
        if connection.activation:
            connection.record_refusal(Node.SMF, "did not answer the request to activate a user plane")
        else:
            connection.record_refusal(connection.node.kind, "did not answer Initial Context Setup")
        connections.release(connection, connections.NAS_FAILURE)

    connection.start_guard("context setup", expired)


def context_set_up(connection: Connection, response: ngap.InitialContextSetupResponse) -> None:
    if connection.stage is not Stage.REQUESTED:
        return
    connection.stage = Stage.ESTABLISHED
    if connection.activation is None:
        connection.stop_guard()
    resources_set_up(connection, response)
    connections.deliver_held(connection)


def resources_set_up(
    connection: Connection, response: ngap.InitialContextSetupResponse | ngap.SessionSetupResponse
) -> None:
    _tell_smf(connection, (*response.sessions, *response.failed), connection.planes)
    connection.planes -= {item.psi for item in response.failed}


def resources_modified(connection: Connection, response: ngap.SessionModifyResponse) -> None:
    _tell_smf(connection, (*response.sessions, *response.failed), connection.planes)


def resources_released(connection: Connection, response: ngap.SessionReleaseResponse) -> None:
    _tell_smf(connection, response.sessions, connection.releases_for_smf)
    connection.releases_for_smf -= {item.psi for item in response.sessions}


def _tell_smf(connection: Connection, items: Iterable[SessionItem[n2.N2Answer]], expected: set[int]) -> None:
    for item in items:
        if item.psi in expected:
            connection.core.smf.update_sm_context(connection.ue.key(item.psi), None, item.transfer)


def drop_resources(connection: Connection, psi: int) -> None:
    """Free what the access network holds for a PDU session that ended without N2 signalling."""
    if psi not in connection.planes:
        return
    connection.planes.remove(psi)
    activation = connection.activation
    if activation and (psi in activation.waiting or any(item.psi == psi for item in activation.ready)):
        activation.ready = [item for item in activation.ready if item.psi != psi]
    else:
        connection.send(ngap.SessionReleaseCommand(*connection.ids, (SessionItem(psi, _RELEASED_LOCALLY),)))
