"""Primary authentication by 5G-AKA (TS 24.501 5.4.1.3), asking for the SUCI where that is needed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from amf.contexts import SignallingConnection
from amf.procedures.connections import ConnectionManagement
from amf.procedures.identification import Identification
from amf.procedures.rejection import Rejection
from amf.sqn import SqnUnavailable
from amf.state import AmfState
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.causes import MmCause, describe_cause
from proto5g.nas.mm.identities import MobileIdentity, Suci
from proto5g.nas.mm.values import NO_KEY, IdentityType
from proto5g.octets import DecodeError
from proto5g.security import aka
from runtime5g.outcome import Done

_ABBA = bytes(2)
_CHALLENGES = 4
"""Enough for a resynchronisation, a taken ngKSI and a mistaken identity."""


@dataclass(slots=True, eq=False)
class _Attempt:
    connection: SignallingConnection
    authenticated: Callable[[int, bytes], None]
    failed: Done
    by_suci: bool
    ues_ksi: int
    ksi: int
    challenges: int = 0


class PrimaryAuthentication:
    def __init__(
        self,
        amf: AmfState,
        connections: ConnectionManagement,
        identification: Identification,
        rejection: Rejection,
    ) -> None:
        self._amf = amf
        self._context = amf.context
        self._subscribers = amf.subscribers
        self._connections = connections
        self._identification = identification
        self._reject = rejection

    def start(
        self,
        connection: SignallingConnection,
        request: mm.RegistrationRequest,
        authenticated: Callable[[int, bytes], None],
        failed: Done,
    ) -> None:
        """`authenticated` is given the ngKSI and K_AMF. Neither is called for a UE that is rejected."""
        by_suci, ksi = isinstance(request.identity, Suci), request.ksi & 7
        attempt = _Attempt(connection, authenticated, failed, by_suci, ksi, ksi)
        if connection.supi:
            self._challenge(attempt)
        elif by_suci:
            self._reject.registration(
                connection, MmCause.UE_IDENTITY_CANNOT_BE_DERIVED, "the SUCI cannot be read"
            )
        else:
            self._ask_for_suci(attempt)

    def _ask_for_suci(self, attempt: _Attempt) -> None:
        identified = partial(self._identified, attempt)
        self._identification.request(attempt.connection, IdentityType.SUCI, identified, attempt.failed)

    def _identified(self, attempt: _Attempt, identity: MobileIdentity) -> None:
        connection = attempt.connection
        attempt.by_suci = True
        try:
            if not isinstance(identity, Suci):
                raise DecodeError("the UE gave no SUCI")
            connection.supi = self._subscribers.reveal(identity)
        except DecodeError as error:
            self._reject.registration(connection, MmCause.UE_IDENTITY_CANNOT_BE_DERIVED, str(error))
        else:
            self._connections.guard(connection, self._challenge, attempt)  # Now under the UE's name.

    def _challenge(self, attempt: _Attempt) -> None:
        """5.4.1.3.2."""
        connection = attempt.connection
        if connection.supi not in self._subscribers:
            self._reject.registration(
                connection, MmCause.SERVICES_NOT_ALLOWED, "it is not among the subscribers"
            )
            return
        attempt.challenges += 1
        if attempt.challenges > _CHALLENGES:
            self._not_accepted(attempt, "the UE accepts no challenge")
            return
        try:
            vector = self._subscribers.challenge(connection.supi)
        except SqnUnavailable as error:
            # With no T3346, the UE tries again as after any abnormal case (5.5.1.2.5).
            self._reject.registration(connection, MmCause.CONGESTION, str(error))
            return
        attempt.ksi = self._next_ksi(attempt)
        request = mm.AuthenticationRequest(ksi=attempt.ksi, abba=_ABBA, rand=vector.rand, autn=vector.autn)
        answers = (mm.AuthenticationResponse, mm.AuthenticationFailure)
        answered = partial(self._answered, attempt, vector)
        self._connections.expect(connection, "T3560", request, answers, answered, attempt.failed)
        connection.send_nas(request)

    def _next_ksi(self, attempt: _Attempt) -> int:
        """5.4.1.3.4: one that names no context in either the UE or the AMF."""
        ours = (each.security.ksi for each in self._amf.registrations_of(attempt.connection.supi))
        taken = {attempt.ues_ksi, *ours}
        first = 0 if attempt.ksi == NO_KEY else attempt.ksi + 1
        return next(ksi % NO_KEY for ksi in range(first, first + NO_KEY) if ksi % NO_KEY not in taken)

    def _answered(
        self,
        attempt: _Attempt,
        vector: aka.Authentication,
        answer: mm.AuthenticationResponse | mm.AuthenticationFailure,
    ) -> None:
        """5.4.1.3.4."""
        if isinstance(answer, mm.AuthenticationFailure):
            self._failure(attempt, vector, answer)
            return
        attempt.connection.end_request("T3560")
        if vector.accepts(answer.res_star or b""):
            attempt.authenticated(attempt.ksi, vector.kamf(attempt.connection.supi, _ABBA))
        else:
            self._not_accepted(attempt, "RES* is wrong")

    def _failure(
        self, attempt: _Attempt, vector: aka.Authentication, failure: mm.AuthenticationFailure
    ) -> None:
        """5.4.1.3.7 c to f."""
        supi = attempt.connection.supi
        if failure.cause == MmCause.SYNCH_FAILURE:
            if not self._subscribers.resynchronise(supi, vector.rand, failure.auts or b""):
                # Most likely a late copy of the answer to the challenge before.
                self._context.discard("dropped_nas_unexpected", "AUTS does not verify", ue=supi)
                return
            self._context.counters["resynchronisations"] += 1
        attempt.connection.end_request("T3560")
        if failure.cause in (MmCause.SYNCH_FAILURE, MmCause.NGKSI_ALREADY_IN_USE):
            self._challenge(attempt)
        else:
            why = f"the UE answered {describe_cause(failure.cause)}: check its key and OP or OPc"
            self._not_accepted(attempt, why)

    def _not_accepted(self, attempt: _Attempt, why: str) -> None:
        """5.4.1.3.5. A 5G-GUTI may have led to the wrong subscriber."""
        if attempt.by_suci:
            self._reject.authentication(attempt.connection, why)
        else:
            self._ask_for_suci(attempt)
