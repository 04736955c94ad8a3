"""What the access stratum tells 5GMM, and which procedure each event belongs to."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from proto5g.identity import Plmn, STmsi, Tai
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.causes import Cause
from proto5g.nas.mm.codec import decode, status_cause
from proto5g.nas.mm.values import RegistrationType
from proto5g.nas.protection import Header, SecurityError, read_envelope
from proto5g.nas.test_mode import is_test_mode
from proto5g.octets import DecodeError
from ue.mm import common, deregistration, registration, service, sessions
from ue.mm.connection import MmMode, valid_unprotected
from ue.mm.entity import CONNECTION_LOST, MmEntity, MmState


class _Handling(NamedTuple):
    handler: Callable[[MmEntity, Any], None]
    states: tuple[MmState, ...] = tuple(MmState)


_PAGING_LAG = 5.0
"""Seconds for which paging may still arrive after the UE has connected."""
_REGISTERING = (MmState.REGISTERED_INITIATED,)
_REQUESTING = (MmState.SERVICE_REQUEST_INITIATED,)
_HANDLING: dict[type, _Handling] = {
    mm.DlNasTransport: _Handling(sessions.transported),
    mm.AuthenticationRequest: _Handling(common.authenticate),
    mm.AuthenticationReject: _Handling(common.authentication_rejected),
    mm.IdentityRequest: _Handling(common.identify),
    mm.ConfigurationUpdateCommand: _Handling(common.update_configuration),
    mm.MmStatus: _Handling(common.status_received),
    mm.RegistrationAccept: _Handling(
        registration.accepted, (*_REGISTERING, MmState.REGISTERED, *_REQUESTING)
    ),
    mm.RegistrationReject: _Handling(registration.rejected, _REGISTERING),
    mm.ServiceAccept: _Handling(service.accepted, _REQUESTING),
    mm.ServiceReject: _Handling(service.rejected, _REQUESTING),
    mm.DeregistrationAccept: _Handling(
        lambda entity, _accept: deregistration.finish(entity), (MmState.DEREGISTERED_INITIATED,)
    ),
    mm.NetworkDeregistrationRequest: _Handling(deregistration.requested_by_network),
}


class AccessIndications:
    """The `AccessUser` of one access."""

    __slots__ = ("_entity",)

    def __init__(self, entity: MmEntity) -> None:
        self._entity = entity

    def cell_found(self, plmn: Plmn, tac: int) -> None:
        self._handle(_cell_found, Tai(plmn, tac))

    def cell_lost(self) -> None:
        self._handle(_cell_lost)

    def connected(self) -> None:
        if self._entity.connection.mode is MmMode.CONNECTING:
            self._entity.connection.mode = MmMode.CONNECTED

    def disconnected(self, *, failure: bool) -> None:
        self._handle(_disconnected, failure)

    def nas_received(self, message: bytes) -> None:
        self._handle(_received, message)

    def paged(self, identities: Sequence[STmsi]) -> None:
        guti = self._entity.terminal.guti
        if guti and guti.s_tmsi in identities:
            self._handle(_paged)

    def _handle(self, handler: Callable[..., None], *args: object) -> None:
        entity = self._entity
        if entity.state is not MmState.NULL:
            entity.terminal.handle(lambda: handler(entity, *args))


def _cell_found(entity: MmEntity, cell: Tai) -> None:
    if cell == entity.cell:
        return
    entity.cell = cell
    entity.attempts = 0
    entity.stop_pause()
    if entity.registered and cell not in entity.tracking_areas:
        entity.update_due = RegistrationType.MOBILITY


def _cell_lost(entity: MmEntity) -> None:
    _disconnected(entity, failure=True)
    entity.cell = None
    if entity.registered:
        # The network may have restarted meanwhile, which only asking it can show.
        entity.update_due = RegistrationType.MOBILITY


def _disconnected(entity: MmEntity, failure: bool) -> None:
    if entity.connection.idle:
        return
    if failure:
        entity.wanted_planes |= entity.planes
    entity.connection.ended()
    entity.went_idle()
    match entity.state:
        case MmState.REGISTERED_INITIATED:
            registration.connection_lost(entity)
        case MmState.SERVICE_REQUEST_INITIATED:
            service.connection_lost(entity)
        case MmState.DEREGISTERED_INITIATED:
            deregistration.finish(entity, CONNECTION_LOST)
        case MmState.REGISTERED if failure:
            entity.update_due = RegistrationType.MOBILITY  # 5.5.1.3.2 f: connection recovery.


def _paged(entity: MmEntity) -> None:
    """5.6.2.2.1. A UE that is paged while it thinks itself connected has missed a release."""
    connection = entity.connection
    is_late_copy = not connection.idle and entity.terminal.context.now() < connection.opened_at + _PAGING_LAG
    if entity.state is MmState.REGISTERED and not is_late_copy:
        entity.release()
        entity.stop_pause()
        entity.paged = True


def _received(entity: MmEntity, octets: bytes) -> None:
    terminal, connection = entity.terminal, entity.connection
    if connection.idle:
        terminal.context.discard("dropped_nas_idle", "NAS came with no connection", ue=terminal.supi)
        return
    try:
        envelope = read_envelope(octets)
        if envelope is None:
            _unprotected(entity, octets)
        elif envelope.header is Header.INTEGRITY_NEW_CONTEXT:
            common.security_mode(entity, envelope)
        else:
            _verified(entity, connection.unprotect(envelope))
    except SecurityError as error:
        terminal.context.discard(error.counter, str(error), ue=terminal.supi)
    except DecodeError as error:
        terminal.context.discard("dropped_bad_nas", str(error), ue=terminal.supi)


def _unprotected(entity: MmEntity, plain: bytes) -> None:
    message = decode(plain)
    if entity.connection.secure or not valid_unprotected(message):
        raise SecurityError("a message that needs integrity protection has none")
    entity.connection.record_received(plain)
    _dispatch(entity, message)


def _verified(entity: MmEntity, plain: bytes) -> None:
    connection = entity.connection
    connection.record_received(plain)
    if is_test_mode(plain):
        if answer := entity.terminal.user.test_mode_received(plain):
            connection.send_plain(answer)
        return
    try:
        message = decode(plain)
    except DecodeError:
        if cause := status_cause(plain):
            connection.send(mm.MmStatus(cause=cause))
        raise
    _dispatch(entity, message)


def _dispatch(entity: MmEntity, message: mm.Message) -> None:
    """7.4. Before security is up, the UE keeps silent about what it did not expect."""
    handling = _HANDLING.get(type(message))
    if handling and entity.state in handling.states:
        handling.handler(entity, message)
        return
    terminal = entity.terminal
    why = f"{message.name} is not expected in {entity.state}"
    terminal.context.discard("dropped_nas_unexpected", why, ue=terminal.supi)
    if entity.connection.secure:
        cause = Cause.MESSAGE_TYPE_NOT_COMPATIBLE if handling else Cause.MESSAGE_TYPE_NOT_IMPLEMENTED
        entity.connection.send(mm.MmStatus(cause=cause))
