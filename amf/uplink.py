"""Which uplink NAS messages the AMF lets in (TS 24.501 4.4.3 to 4.4.6)."""

from collections.abc import Callable
from typing import TypeVarTuple

from amf.contexts import AmfUeContext, SignallingConnection
from amf.initial_message import whole_request
from amf.procedures.connections import NAS_FAILURE, ConnectionManagement
from amf.procedures.receiver import MmReceiver
from amf.state import AmfState
from proto5g.identity import Guami, Guti, STmsi
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.codec import decode
from proto5g.nas.mm.identities import MobileIdentity, Suci
from proto5g.nas.protection import (
    Envelope,
    NasDirection,
    ReplayError,
    SecurityContext,
    SecurityError,
    SecurityHeader,
    read_envelope,
)
from proto5g.nas.test_mode import is_test_mode
from proto5g.octets import DecodeError
from runtime5g.trace import Node

Args = TypeVarTuple("Args")

_Opening = mm.RegistrationRequest | mm.ServiceRequest | mm.DeregistrationRequest
"""What a UE may open a connection with. Each says who the UE is, and is never ciphered then."""
_OPENING_CODES = {
    bytes([kind.code]) for kind in (mm.RegistrationRequest, mm.ServiceRequest, mm.DeregistrationRequest)
}
_VALID_UNVERIFIED = (
    mm.RegistrationRequest,
    mm.ServiceRequest,
    mm.IdentityResponse,
    mm.AuthenticationResponse,
    mm.AuthenticationFailure,
    mm.SecurityModeReject,
)
"""4.4.4.3, which also lets the AMF ignore an unverified DEREGISTRATION REQUEST."""


class UplinkNas:
    def __init__(self, amf: AmfState, connections: ConnectionManagement, receiver: MmReceiver) -> None:
        self._amf = amf
        self._context = amf.context
        self._connections = connections
        self._receiver = receiver

    def receive(self, connection: SignallingConnection, octets: bytes) -> None:
        self._discarding(connection, self._by_protection, connection, octets)
        if not (connection.registration or connection.pending or connection.n2_timer):
            self._connections.release(connection, NAS_FAILURE)  # Nothing else would ever end it.

    def _discarding(
        self, connection: SignallingConnection, step: Callable[[*Args], None], *args: *Args
    ) -> None:
        try:
            step(*args)
        except SecurityError as error:
            self._context.discard_nas(connection.supi, error.counter, str(error))
        except DecodeError as error:
            self._context.discard_nas(connection.supi, "dropped_bad_nas", str(error))

    def _by_protection(self, connection: SignallingConnection, octets: bytes) -> None:
        envelope = read_envelope(octets)
        if connection.security:
            self._on_secure_connection(connection, connection.security, envelope)
        elif envelope and envelope.header is SecurityHeader.CIPHERED_NEW_CONTEXT:
            self._completing_security(connection, envelope)
        else:
            self._on_open_connection(connection, envelope, envelope.payload if envelope else octets)

    def _on_secure_connection(
        self, connection: SignallingConnection, security: SecurityContext, envelope: Envelope | None
    ) -> None:
        """4.4.4.3; and 4.4.5, by which the header must say "ciphered" under 5G-EA0 too."""
        if envelope is None:
            raise SecurityError("a message on a secure connection has no integrity protection")
        plain = security.unprotect(envelope, connection.access, NasDirection.UPLINK)
        if envelope.header.ciphered:
            connection.ue_ciphers = True
        elif not _may_be_unciphered(
            plain, ciphering_has_begun=connection.ue_ciphers and bool(security.ciphering)
        ):
            raise SecurityError("a message that should be ciphered is not")
        if is_test_mode(plain):
            connection.record_nas(plain, Node.UE, Node.AMF)  # Whoever sent the command reads the trace.
        elif message := self._decode(connection, plain):
            self._pass_on(connection, message, plain)

    def _completing_security(self, connection: SignallingConnection, envelope: Envelope) -> None:
        """5.4.2.4."""
        if connection.offered_security is None:
            raise SecurityError("no new security context is on offer")
        plain = connection.offered_security.unprotect(envelope, connection.access, NasDirection.UPLINK)
        if not isinstance(message := decode(plain), mm.SecurityModeComplete):
            raise SecurityError("only SECURITY MODE COMPLETE may take a new context into use")
        connection.ue_ciphers = True
        connection.record_nas(plain, Node.UE, Node.AMF)
        self._receiver.receive(connection, message)

    def _on_open_connection(
        self, connection: SignallingConnection, envelope: Envelope | None, plain: bytes
    ) -> None:
        # Ciphered octets may look like a faulty request by chance, and deserve no reject.
        ciphered = envelope and envelope.header.ciphered
        message = decode(plain) if ciphered else self._decode(connection, plain)
        if message is None:
            return
        if not isinstance(message, _Opening):
            self._pass_on(connection, message, plain)
        elif message == connection.unverified_request and connection.pending:  # 5.5.1.2.8 e 2.
            connection.record_nas(plain, Node.UE, Node.AMF)
        else:
            self._start_over(connection, message.identity)
            # The UE now has a name for an internal error to bear.
            opened = (connection, envelope, message, plain)
            self._connections.guard(connection, self._discarding, connection, self._opened, *opened)

    def _start_over(self, connection: SignallingConnection, identity: MobileIdentity) -> None:
        """The message may name another UE, for which an authentication that is under way must not count."""
        for timer in list(connection.pending):
            connection.end_request(timer)
        connection.offered_security = connection.unverified_request = None
        connection.stop_n2_timer()
        connection.supi = self._claimed_supi(identity)

    def _claimed_supi(self, identity: MobileIdentity) -> str:
        if isinstance(identity, STmsi):
            own = self._amf.settings.guami
            identity = Guti(Guami(own.plmn, own.region, identity.set_id, identity.pointer), identity.tmsi)
        if isinstance(identity, Guti) and (ue := self._amf.by_guti.get(identity)):
            return ue.supi
        if isinstance(identity, Suci):
            try:
                return self._amf.subscribers.reveal(identity)
            except DecodeError as error:
                self._context.discard("dropped_bad_suci", str(error))
        return ""

    def _opened(
        self, connection: SignallingConnection, envelope: Envelope | None, message: mm.MmMessage, plain: bytes
    ) -> None:
        """4.4.2.5."""
        ue = self._amf.ues.get(connection.supi)
        if ue and envelope and (security := self._verify(connection, ue, envelope)):
            self._connections.bind(connection, ue, security)
        self._pass_on(connection, message, plain)

    def _verify(
        self, connection: SignallingConnection, ue: AmfUeContext, envelope: Envelope
    ) -> SecurityContext | None:
        """The context of either access may be the one (TS 33.501 6.4.2.2). Raises `ReplayError`.

        The MAC decides, not the ngKSI: UERANSIM's UE says "no key" in a protected periodic update.
        """
        for security in dict.fromkeys(each.security for each in ue.registrations.values()):
            try:
                security.unprotect(envelope, connection.access, NasDirection.UPLINK)
            except ReplayError:
                raise
            except SecurityError:
                continue
            return security
        self._context.counters["initial_nas_failing_integrity"] += 1
        return None

    def _decode(self, connection: SignallingConnection, plain: bytes) -> mm.MmMessage | None:
        try:
            return decode(plain)
        except DecodeError as error:
            connection.record_nas(plain, Node.UE, Node.AMF)
            self._receiver.undecodable(connection, plain, error)
            return None

    def _pass_on(self, connection: SignallingConnection, message: mm.MmMessage, plain: bytes) -> None:
        security = connection.security
        if not (security or isinstance(message, _VALID_UNVERIFIED)):
            raise SecurityError(f"{message.name} needs a valid integrity check")
        if security and isinstance(message, mm.InitialMessage) and message.container:
            opened = security.open_container(message.container, connection.access)
            # The integrity check has vouched for the container, so one that a UE left unciphered will do too.
            message, plain = whole_request(message, opened, message.container) or (message, plain)
        connection.record_nas(plain, Node.UE, Node.AMF)
        self._receiver.receive(connection, message)


def _may_be_unciphered(plain: bytes, *, ciphering_has_begun: bool) -> bool:
    """A UE that has missed our answer still sends an initial message as it did at first.

    Some UEs always do, which is borne where it gives nothing away: under 5G-EA0, and in a de-registration.
    """
    is_deregistration = plain[2:3] == bytes([mm.DeregistrationRequest.code])
    return is_deregistration or (plain[2:3] in _OPENING_CODES and not ciphering_has_begun)
