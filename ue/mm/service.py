"""The service request (TS 24.501 5.6.1)."""

from dataclasses import replace

from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.causes import describe_cause
from proto5g.nas.mm.values import RegistrationType, ServiceType
from runtime5g.outcome import Outcome, Status
from ue.mm import registration, sessions
from ue.mm.entity import ATTEMPTS, CONNECTION_LOST, MmEntity, MmState
from ue.ports import EstablishmentCause

_ESTABLISHMENT_CAUSES = {
    ServiceType.SIGNALLING: EstablishmentCause.MO_SIGNALLING,
    ServiceType.DATA: EstablishmentCause.MO_DATA,
    ServiceType.MOBILE_TERMINATED: EstablishmentCause.MT_ACCESS,
}


def start(entity: MmEntity) -> None:
    """5.6.1.2."""
    terminal, connection = entity.terminal, entity.connection
    if not (terminal.guti and connection.security) or (connection.stratum.is_foreign and connection.idle):
        # The network could not place a SERVICE REQUEST; a registration update does the same work.
        registration.start(entity, RegistrationType.MOBILITY)
        return
    kind = ServiceType.DATA if entity.wanted_planes else ServiceType.SIGNALLING
    if entity.paged:
        kind = ServiceType.MOBILE_TERMINATED
    cleartext = mm.ServiceRequest(
        ksi=connection.security.ksi, service_type=kind, identity=terminal.guti.s_tmsi
    )
    whole = replace(
        cleartext,
        uplink_data_status=sessions.uplink_data_status(entity),
        session_status=sessions.status(entity),
    )
    entity.enter(MmState.SERVICE_REQUEST_INITIATED)
    entity.request = whole
    entity.guard = entity.start_timer("T3517", terminal.settings.timers.t3517, lambda: _timed_out(entity))
    connection.open_with(whole, cleartext, _ESTABLISHMENT_CAUSES[kind], terminal.guti)


def accepted(entity: MmEntity, accept: mm.ServiceAccept) -> None:
    """5.6.1.4."""
    assert entity.request
    asked = entity.request.uplink_data_status
    entity.enter(MmState.REGISTERED)
    entity.attempts, entity.last_failure, entity.paged = 0, None, False
    sessions.release_missing(entity, accept.session_status)
    sessions.planes_answered(entity, asked, accept.reactivation_result)


def rejected(entity: MmEntity, reject: mm.ServiceReject) -> None:
    """5.6.1.5."""
    failure = Outcome(Status.REJECTED, f"SERVICE REJECT, {describe_cause(reject.cause)}", reject.cause)
    if entity.connection.secure:
        sessions.release_missing(entity, reject.session_status)
    if not registration.refused(entity, reject.cause, reject.t3346, failure):
        entity.enter(MmState.REGISTERED)
        entity.last_failure = failure.reason
        entity.drop_pending(failure)
        entity.start_pause("T3511", entity.terminal.settings.timers.t3511)
    entity.await_release()


def connection_lost(entity: MmEntity) -> None:
    _attempt_failed(entity, CONNECTION_LOST)
    entity.pause_after_lost_connection()


def _timed_out(entity: MmEntity) -> None:
    entity.wanted_planes |= entity.planes
    entity.release()
    _attempt_failed(entity, Outcome(Status.TIMED_OUT, "T3517 expired"))


def _attempt_failed(entity: MmEntity, failure: Outcome) -> None:
    """5.6.1.7. After the last attempt, a registration update finds out whether the network knows the UE."""
    entity.terminal.context.counters["service_attempts_failed"] += 1
    entity.enter(MmState.REGISTERED)
    entity.last_failure = failure.reason
    entity.attempts += 1
    if entity.attempts >= ATTEMPTS:
        entity.attempts = 0
        entity.update_due = RegistrationType.MOBILITY
        entity.drop_pending(failure)
