"""Finding out who a UE is: identification, 5G-AKA and security mode control (TS 24.501 5.4.1 to 5.4.3)."""

from collections.abc import Callable, Iterable
from typing import Any

from amf.contexts import Connection
from amf.procedures import connections
from proto5g.n2 import Cause as NgapCause
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.causes import Cause, describe_cause
from proto5g.nas.mm.codec import decode
from proto5g.nas.mm.identities import EquipmentIdentity, Suci
from proto5g.nas.mm.values import NO_KEY, RETRANSMIT_INITIAL, IdentityType
from proto5g.nas.protection import SecurityContext
from proto5g.octets import DecodeError
from proto5g.security import aka
from runtime5g.outcome import Outcome, Status
from runtime5g.trace import Node

_ABBA = bytes(2)
_CHALLENGES = 4
"""Enough for a resynchronisation, a taken ngKSI and a mistaken identity."""
_AUTHENTICATION_FAILURE = NgapCause("nas", "authentication-failure")


def reject(connection: Connection, cause: Cause, why: str) -> None:
    """5.5.1.2.5."""
    if cause is not Cause.CONDITIONAL_IE_ERROR:
        connection.record_refusal(Node.AMF, f"rejected the registration ({describe_cause(cause)}): {why}")
    why = f"registration rejected with {describe_cause(cause)}: {why}"
    connection.core.context.discard("registrations_rejected", why, ue=connection.supi)
    connection.send_nas(mm.RegistrationReject(cause=cause))
    if cause is Cause.UE_IDENTITY_CANNOT_BE_DERIVED:
        connections.release_after_reject(connection)
    else:
        connections.release(connection)


def whole_request(request: mm.InitialMessage, *containers: bytes) -> tuple[mm.InitialMessage, bytes] | None:
    """4.4.6: the first of these that holds the request with all its IEs, decoded and as it is."""
    for container in containers:
        try:
            inner = decode(container)
        except DecodeError:
            continue
        if isinstance(inner, mm.InitialMessage) and type(inner) is type(request):
            return inner, container
    return None


class Authentication:
    """From a REGISTRATION REQUEST that no security context vouches for, to a secure connection."""

    __slots__ = ("_by_suci", "_challenges", "_connection", "_ksi", "_request", "_succeeded")

    def __init__(
        self, connection: Connection, request: mm.RegistrationRequest, succeeded: Callable[[Any], None]
    ) -> None:
        """`succeeded` is given the whole request."""
        self._connection = connection
        self._request = request
        self._succeeded = succeeded
        self._by_suci = isinstance(request.identity, Suci)
        self._challenges = 0
        self._ksi = request.ksi & 7

    def start(self) -> None:
        connection = self._connection
        if self._request.security_capability is None:
            reject(connection, Cause.CONDITIONAL_IE_ERROR, "the UE security capability is missing")
        elif not connection.supi and self._by_suci:
            reject(connection, Cause.UE_IDENTITY_CANNOT_BE_DERIVED, "the SUCI cannot be read")
        elif not connection.supi:
            self._ask_identity()
        else:
            self._challenge()

    def _ask(
        self, timer: str, request: mm.Message, answered: Callable[[Any], None], *answers: type[mm.Message]
    ) -> None:
        self._connection.expect(timer, request, answers, answered, self._abandon)
        self._connection.send_nas(request)

    def _abandon(self, outcome: Outcome) -> None:
        why = outcome.reason
        self._connection.core.context.log.info("registration abandoned", ue=self._connection.supi, why=why)
        connections.release(self._connection, connections.NAS_FAILURE)

    def _ask_identity(self) -> None:
        request = mm.IdentityRequest(identity_type=IdentityType.SUCI)
        self._ask("T3570", request, self._identified, mm.IdentityResponse)

    def _identified(self, response: mm.IdentityResponse) -> None:
        connection = self._connection
        connection.settle("T3570")
        self._by_suci = True
        try:
            if not isinstance(response.identity, Suci):
                raise DecodeError("the UE gave no SUCI")
            connection.supi = connection.core.subscribers.reveal(response.identity)
        except DecodeError as error:
            reject(connection, Cause.UE_IDENTITY_CANNOT_BE_DERIVED, str(error))
        else:
            self._challenge()

    def _challenge(self) -> None:
        """5.4.1.3.2."""
        connection, core = self._connection, self._connection.core
        if connection.supi not in core.subscribers:
            reject(connection, Cause.SERVICES_NOT_ALLOWED, "it is not among the subscribers")
            return
        self._challenges += 1
        if self._challenges > _CHALLENGES:
            self._refuse("the UE accepts no challenge")
            return
        self._ksi = self._next_ksi()
        vector = core.subscribers.challenge(connection.supi)
        self._ask(
            "T3560",
            mm.AuthenticationRequest(ksi=self._ksi, abba=_ABBA, rand=vector.rand, autn=vector.autn),
            lambda answer: self._challenge_answered(vector, answer),
            mm.AuthenticationResponse,
            mm.AuthenticationFailure,
        )

    def _next_ksi(self) -> int:
        """5.4.1.3.4: one that names no context in either the UE or the AMF."""
        ue = self._connection.core.ues.get(self._connection.supi)
        taken = {
            self._request.ksi & 7,
            *(each.security.ksi for each in (ue.registrations.values() if ue else ())),
        }
        first = 0 if self._ksi == NO_KEY else self._ksi + 1
        return next(ksi % NO_KEY for ksi in range(first, first + NO_KEY) if ksi % NO_KEY not in taken)

    def _challenge_answered(
        self, vector: aka.Authentication, answer: mm.AuthenticationResponse | mm.AuthenticationFailure
    ) -> None:
        """5.4.1.3.4, 5.4.1.3.7."""
        connection, core = self._connection, self._connection.core
        if isinstance(answer, mm.AuthenticationFailure) and answer.cause == Cause.SYNCH_FAILURE:
            if not core.subscribers.resynchronise(connection.supi, vector.rand, answer.auts or b""):
                # Most likely a late copy of the answer to the challenge before.
                core.context.discard("dropped_nas_unexpected", "AUTS does not verify", ue=connection.supi)
                return
            core.context.counters["resynchronisations"] += 1
        connection.settle("T3560")
        if isinstance(answer, mm.AuthenticationResponse):
            if vector.accepts(answer.res_star or b""):
                self._command_security(vector.kamf(connection.supi, _ABBA))
            else:
                self._refuse("RES* is wrong")
        elif answer.cause in (Cause.SYNCH_FAILURE, Cause.NGKSI_ALREADY_IN_USE):
            self._challenge()
        else:
            self._refuse(f"the UE answered {describe_cause(answer.cause)}: check its key and OP or OPc")

    def _refuse(self, why: str) -> None:
        """5.4.1.3.5. A 5G-GUTI may have led to the wrong subscriber."""
        connection, context = self._connection, self._connection.core.context
        if not self._by_suci:
            self._ask_identity()
            return
        context.discard("authentications_failed", f"authentication failed: {why}", ue=connection.supi)
        connection.record_refusal(Node.AMF, f"rejected the authentication: {why}")
        connection.send_nas(mm.AuthenticationReject())
        connections.release(connection, _AUTHENTICATION_FAILURE)

    def _command_security(self, k_amf: bytes) -> None:
        """5.4.2.2."""
        connection, settings = self._connection, self._connection.core.settings
        capability = self._request.security_capability
        assert capability
        ciphering = _first_supported(settings.ciphering, capability[0])
        integrity = _first_supported(settings.integrity, capability[1])
        if ciphering is None or integrity is None:
            reject(connection, Cause.UE_SECURITY_CAPABILITIES_MISMATCH, "no algorithm suits both sides")
            return
        security = connection.offered_security = SecurityContext(self._ksi, k_amf, integrity, ciphering)
        command = mm.SecurityModeCommand(
            algorithms=ciphering << 4 | integrity,
            ksi=self._ksi,
            replayed_capability=capability,
            imeisv_request=1,
            additional_information=RETRANSMIT_INITIAL,
        )
        self._ask(
            "T3560",
            command,
            lambda answer: self._security_answered(security, answer),
            mm.SecurityModeComplete,
            mm.SecurityModeReject,
        )

    def _security_answered(
        self, security: SecurityContext, answer: mm.SecurityModeComplete | mm.SecurityModeReject
    ) -> None:
        """5.4.2.4, 5.4.2.5."""
        connection = self._connection
        connection.settle("T3560")
        if isinstance(answer, mm.SecurityModeReject):
            why = f"SECURITY MODE REJECT, {describe_cause(answer.cause)}"
            self._abandon(Outcome(Status.REJECTED, why, answer.cause))
            return
        ue = connection.core.admit(connection.supi)
        ue.security_capability = self._request.security_capability or b""
        if isinstance(answer.imeisv, EquipmentIdentity):
            ue.pei = str(answer.imeisv)
        connections.bind(connection, ue, security)
        whole = whole_request(self._request, answer.container or b"")
        self._succeeded(whole[0] if whole else self._request)


def _first_supported(preferred: Iterable[int], supported: int) -> int | None:
    return next((algorithm for algorithm in preferred if supported & 0x80 >> algorithm), None)
