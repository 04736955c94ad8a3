"""Uplink NAS: what the AMF lets in (TS 24.501 4.4.4.3), and which procedure it goes to."""

from amf.contexts import Connection, Ue
from amf.procedures import connections, deregistration, registration, transport
from amf.procedures.authentication import whole_request
from proto5g.identity import Guami, Guti, STmsi
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.causes import Cause, describe_cause
from proto5g.nas.mm.codec import decode, status_cause
from proto5g.nas.mm.identities import MobileIdentity, Suci
from proto5g.nas.protection import (
    Direction,
    Envelope,
    Header,
    ReplayError,
    SecurityContext,
    SecurityError,
    read_envelope,
)
from proto5g.nas.test_mode import is_test_mode
from proto5g.octets import DecodeError
from runtime5g.trace import Node

_Opening = mm.RegistrationRequest | mm.ServiceRequest | mm.DeregistrationRequest
"""What a UE may open a connection with. Each says who the UE is, and is never ciphered then."""
_VALID_UNVERIFIED = (
    mm.RegistrationRequest,
    mm.ServiceRequest,
    mm.IdentityResponse,
    mm.AuthenticationResponse,
    mm.AuthenticationFailure,
    mm.SecurityModeReject,
)
_DOWNLINK_ONLY = (
    mm.RegistrationAccept,
    mm.RegistrationReject,
    mm.DeregistrationAccept,
    mm.NetworkDeregistrationRequest,
    mm.ServiceAccept,
    mm.ServiceReject,
    mm.ConfigurationUpdateCommand,
    mm.AuthenticationRequest,
    mm.AuthenticationReject,
    mm.IdentityRequest,
    mm.SecurityModeCommand,
    mm.DlNasTransport,
)


def receive(connection: Connection, octets: bytes) -> None:
    context = connection.core.context
    try:
        envelope = read_envelope(octets)
        if connection.security:
            _on_secure_connection(connection, connection.security, envelope)
        elif envelope and envelope.header is Header.CIPHERED_NEW_CONTEXT:
            _completing_security(connection, envelope)
        else:
            _on_open_connection(connection, envelope, envelope.payload if envelope else octets)
    except SecurityError as error:
        context.discard(error.counter, str(error), ue=connection.supi)
    except DecodeError as error:
        context.discard("dropped_bad_nas", str(error), ue=connection.supi)
    if not (connection.registration or connection.exchanges or connection.guard):
        connections.release(connection, connections.NAS_FAILURE)  # Nothing else would ever end it.


def _on_secure_connection(
    connection: Connection, security: SecurityContext, envelope: Envelope | None
) -> None:
    if envelope is None:
        raise SecurityError("a message on a secure connection has no integrity protection")
    plain = security.unprotect(envelope, connection.access, Direction.UPLINK)
    needs_ciphering = security.ciphering and not envelope.header.ciphered
    if is_test_mode(plain) and not needs_ciphering:
        connection.record_nas(plain, Node.UE, Node.AMF)  # Whoever sent the command reads the trace.
        return
    try:
        message = decode(plain)
    except DecodeError:
        connection.record_nas(plain, Node.UE, Node.AMF)
        if cause := status_cause(plain):
            connection.send_nas(mm.MmStatus(cause=cause))
        raise
    if needs_ciphering and not isinstance(message, _Opening):
        raise SecurityError("a message that should be ciphered is not")
    _dispatch(connection, message, plain)


def _completing_security(connection: Connection, envelope: Envelope) -> None:
    if connection.offered_security is None:
        raise SecurityError("no new security context is on offer")
    plain = connection.offered_security.unprotect(envelope, connection.access, Direction.UPLINK)
    if not isinstance(message := decode(plain), mm.SecurityModeComplete):
        raise SecurityError("only SECURITY MODE COMPLETE may take a new context into use")
    _dispatch(connection, message, plain)


def _on_open_connection(connection: Connection, envelope: Envelope | None, plain: bytes) -> None:
    message = decode(plain)
    if isinstance(message, _Opening):
        # It may name another UE, for which an authentication that is under way must not count.
        for timer in list(connection.exchanges):
            connection.settle(timer)
        connection.offered_security = None
        connection.stop_guard()
        ue = _identify(connection, message.identity)
        if ue and envelope and (security := _verify(connection, ue, envelope)):
            connections.bind(connection, ue, security)
    if not (connection.security or isinstance(message, _VALID_UNVERIFIED)):
        raise SecurityError(f"{message.name} needs a valid integrity check")
    _dispatch(connection, message, plain)


def _identify(connection: Connection, identity: MobileIdentity) -> Ue | None:
    """Who the UE claims to be."""
    core = connection.core
    connection.supi = ""
    if isinstance(identity, STmsi):
        own = core.settings.guami
        identity = Guti(Guami(own.plmn, own.region, identity.set_id, identity.pointer), identity.tmsi)
    if isinstance(identity, Guti) and (ue := core.by_guti.get(identity)):
        connection.supi = ue.supi
    elif isinstance(identity, Suci):
        try:
            connection.supi = core.subscribers.reveal(identity)
        except DecodeError as error:
            core.context.discard("dropped_bad_suci", str(error))
    return core.ues.get(connection.supi)


def _verify(connection: Connection, ue: Ue, envelope: Envelope) -> SecurityContext | None:
    """The context of either access may be the one (TS 33.501 6.4.2.2). Raises `ReplayError`.

    The MAC decides, not the ngKSI: UERANSIM's UE says "no key" in a protected periodic update.
    """
    for security in dict.fromkeys(each.security for each in ue.registrations.values()):
        try:
            security.unprotect(envelope, connection.access, Direction.UPLINK)
        except ReplayError:
            raise
        except SecurityError:
            continue
        return security
    connection.core.context.counters["initial_nas_failing_integrity"] += 1
    return None


def _dispatch(connection: Connection, message: mm.Message, plain: bytes) -> None:
    if isinstance(message, mm.InitialMessage) and message.container and connection.security:
        opened = connection.security.open_container(message.container, connection.access)
        # The integrity check has vouched for the container, so one that a UE left unciphered will do too.
        message, plain = whole_request(message, opened, message.container) or (message, plain)
    connection.record_nas(plain, Node.UE, Node.AMF)
    match message:
        case mm.UlNasTransport() if connection.registration and connection.registration.registered:
            transport.uplink(connection, message)
        case mm.RegistrationRequest():
            registration.requested(connection, message)
        case mm.ServiceRequest():
            registration.service_requested(connection, message)
        case mm.DeregistrationRequest():
            deregistration.requested(connection, message)
        case mm.MmStatus():
            cause = describe_cause(message.cause)
            connection.core.context.log.warning("5GMM STATUS", ue=connection.supi, cause=cause)
        case _:
            _answer(connection, message)


def _answer(connection: Connection, message: mm.Message) -> None:
    for exchange in connection.exchanges.values():
        if isinstance(message, exchange.answers):
            exchange.answered(message)
            return
    # Mostly the second answer to a request that was sent again.
    why = f"{message.name} is not expected"
    connection.core.context.discard("dropped_nas_unexpected", why, ue=connection.supi)
    if connection.security and isinstance(message, _DOWNLINK_ONLY):
        connection.send_nas(mm.MmStatus(cause=Cause.MESSAGE_TYPE_NOT_IMPLEMENTED))  # 7.4.
