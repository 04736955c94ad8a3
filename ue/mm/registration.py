"""Registration and its updates (TS 24.501 5.5.1), and what the UE does when the network refuses it."""

import math
from dataclasses import replace

from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.causes import Cause, describe_cause
from proto5g.nas.mm.values import FOLLOW_ON, NO_KEY, RegistrationType, security_capability
from runtime5g.outcome import Outcome, Status
from ue.mm import sessions
from ue.mm.entity import ATTEMPTS, CONNECTION_LOST, Goal, MmEntity, MmState
from ue.ports import EstablishmentCause

_CAPABILITY = b"\x00"
"""9.11.3.1: none of the optional features."""
FINAL_CAUSES = frozenset(
    {
        Cause.ILLEGAL_UE,
        Cause.ILLEGAL_ME,
        Cause.SERVICES_NOT_ALLOWED,
        Cause.PLMN_NOT_ALLOWED,
        Cause.TRACKING_AREA_NOT_ALLOWED,
        Cause.ROAMING_NOT_ALLOWED_IN_TRACKING_AREA,
        Cause.NO_SUITABLE_CELLS_IN_TRACKING_AREA,
        Cause.N1_MODE_NOT_ALLOWED,
        Cause.NO_NETWORK_SLICES_AVAILABLE,
        Cause.NON_3GPP_ACCESS_NOT_ALLOWED,
        Cause.SERVING_NETWORK_NOT_AUTHORIZED,
    }
)
"""These bar the USIM or the cell. With no other cell to try, the UE stops until it is asked again."""


def start(entity: MmEntity, kind: RegistrationType) -> None:
    """5.5.1.2.2, 5.5.1.3.2."""
    terminal, connection = entity.terminal, entity.connection
    settings = terminal.settings
    assert entity.cell
    _choose_security(entity)
    initial = kind is RegistrationType.INITIAL
    uplink_data = None if initial else sessions.uplink_data_status(entity)
    follow_on = initial or entity.outbox or entity.paged or uplink_data or entity.awaits(Goal.CONNECTED)
    nssai = settings.slices or None
    cleartext = mm.RegistrationRequest(
        registration_type=kind | (FOLLOW_ON if follow_on else 0),
        ksi=connection.security.ksi if connection.security else NO_KEY,
        identity=terminal.guti or terminal.usim.suci(entity.cell.plmn),
        security_capability=security_capability(settings.ciphering, settings.integrity),
        requested_nssai=nssai if settings.nssai_in_clear or connection.stratum.is_foreign else None,
    )
    whole = replace(cleartext, uplink_data_status=uplink_data)
    if kind is not RegistrationType.PERIODIC:
        whole = replace(whole, capability=_CAPABILITY, requested_nssai=nssai)
    if not initial:
        whole = replace(whole, session_status=sessions.status(entity))
    entity.enter(MmState.REGISTERED_INITIATED)
    entity.request = whole
    entity.update_due = None
    entity.guard = entity.start_timer("T3510", settings.timers.t3510, lambda: _timed_out(entity))
    connection.open_with(whole, cleartext, EstablishmentCause.MO_SIGNALLING, terminal.guti)


def _choose_security(entity: MmEntity) -> None:
    connection = entity.connection
    if connection.secure:
        return
    if entity.terminal.guti is None or connection.stratum.is_foreign:
        # UERANSIM's gNB finds no AMF for a protected initial message, so the UE authenticates anew.
        connection.security = None
    elif not entity.registered:
        # TS 33.501 6.4.2.2: both accesses use one context, each with NAS COUNTs of its own.
        for other in entity.terminal.entities.values():
            if other.registered and other.connection.security:
                connection.security = other.connection.security


def accepted(entity: MmEntity, accept: mm.RegistrationAccept) -> None:
    """5.5.1.2.4, 5.5.1.3.4."""
    terminal, request = entity.terminal, entity.request
    terminal.guti = accept.guti or terminal.guti
    if accept.guti or accept.configured_nssai:
        entity.connection.send(mm.RegistrationComplete())
    if not isinstance(request, mm.RegistrationRequest):
        return  # A resend: the network missed the REGISTRATION COMPLETE.
    entity.tracking_areas = accept.tracking_areas or entity.tracking_areas
    entity.allowed_slices = accept.allowed_nssai or entity.allowed_slices
    entity.t3512 = accept.t3512 or entity.t3512
    entity.attempts, entity.last_failure, entity.paged = 0, None, False
    is_new, entity.registered = not entity.registered, True
    entity.enter(MmState.REGISTERED)
    lost_sessions = sessions.release_missing(entity, accept.session_status)
    sessions.planes_answered(entity, request.uplink_data_status, accept.reactivation_result)
    if is_new:
        terminal.context.log.info("registered", ue=terminal.supi, access=entity.access.name)
    if is_new or lost_sessions:
        terminal.user.registration_changed(entity.access, True)
    entity.settle(Goal.REGISTERED)


def rejected(entity: MmEntity, reject: mm.RegistrationReject) -> None:
    """5.5.1.2.5, 5.5.1.3.5."""
    failure = Outcome(Status.REJECTED, f"REGISTRATION REJECT, {describe_cause(reject.cause)}", reject.cause)
    if not refused(entity, reject.cause, reject.t3346, failure):
        _attempt_failed(entity, failure)
    entity.await_release()


def refused(entity: MmEntity, cause: int, t3346: float | None, failure: Outcome) -> bool:
    """Act on the causes that mean the same in every reject. False for any other."""
    if cause in FINAL_CAUSES:
        give_up(entity, failure)
    elif cause in (Cause.UE_IDENTITY_CANNOT_BE_DERIVED, Cause.IMPLICITLY_DEREGISTERED):
        had_identity = entity.registered or entity.terminal.guti is not None
        if not had_identity:
            return False
        if cause == Cause.UE_IDENTITY_CANNOT_BE_DERIVED or not entity.registered:
            entity.forget_identity()
        entity.become_deregistered(failure.reason)
    elif cause == Cause.CONGESTION and t3346 and math.isfinite(t3346):
        _abandon(entity, failure)
        entity.start_pause("T3346", t3346)
    else:
        return False
    return True


def give_up(entity: MmEntity, failure: Outcome) -> None:
    terminal = entity.terminal
    terminal.context.log.warning("refused by the network", ue=terminal.supi, why=failure.reason)
    entity.wanted, entity.last_failure = False, failure.reason
    entity.forget_identity()
    entity.become_deregistered(failure.reason)
    entity.drop_pending(failure)
    entity.settle(Goal.REGISTERED, failure)


def connection_lost(entity: MmEntity) -> None:
    """5.5.1.2.7 e, 5.5.1.3.7 e."""
    _attempt_failed(entity, CONNECTION_LOST)
    if entity.attempts:
        entity.pause_after_lost_connection()


def _timed_out(entity: MmEntity) -> None:
    entity.wanted_planes |= entity.planes
    entity.release()
    _attempt_failed(entity, Outcome(Status.TIMED_OUT, "T3510 expired"))


def _abandon(entity: MmEntity, failure: Outcome) -> None:
    entity.last_failure = failure.reason
    if isinstance(request := entity.request, mm.RegistrationRequest) and entity.registered:
        entity.update_due = entity.update_due or RegistrationType(request.registration_type & ~FOLLOW_ON)
    entity.enter(MmState.REGISTERED if entity.registered else MmState.DEREGISTERED)


def _attempt_failed(entity: MmEntity, failure: Outcome) -> None:
    """5.5.1.2.7, 5.5.1.3.7."""
    terminal = entity.terminal
    terminal.context.log.info("registration attempt failed", ue=terminal.supi, why=failure.reason)
    terminal.context.counters["registration_attempts_failed"] += 1
    _abandon(entity, failure)
    entity.attempts += 1
    if entity.attempts < ATTEMPTS:
        entity.start_pause("T3511", terminal.settings.timers.t3511)
        return
    entity.attempts = 0
    entity.start_pause("T3502", terminal.settings.timers.t3502)
    if not entity.registered:
        entity.connection.security = None
        if not any(other.registered for other in terminal.entities.values()):
            entity.forget_identity()
    entity.drop_pending(failure)
    entity.settle(Goal.REGISTERED, failure)
