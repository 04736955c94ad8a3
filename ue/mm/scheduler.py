"""Which procedure an access starts next, and how 5GMM goes on after an internal error."""

import math
from functools import partial

from proto5g.identity import Access
from proto5g.nas.mm.values import RegistrationType
from runtime5g.outcome import Outcome, Status
from ue.mm import sessions
from ue.mm.entity import Goal, MmContext, MmEntity, MmState
from ue.mm.procedures.deregistration import UeDeregistrationProcedure
from ue.mm.procedures.registration import UeRegistrationProcedure
from ue.mm.procedures.service import UeServiceRequestProcedure

_MAY_TRANSPORT = (MmState.REGISTERED, MmState.SERVICE_REQUEST_INITIATED)
_NOT_REGISTERED = Outcome(Status.REFUSED, "the UE is not registered")


def advance(entity: MmEntity) -> None:
    """Start what is due, if anything can start."""
    if entity.outbox and entity.connection.secure and entity.state in _MAY_TRANSPORT:
        sessions.flush(entity)
    if entity.answer_timer is None:
        if entity.target is not Goal.REGISTERED:
            _wind_down(entity)
        elif entity.cell and entity.retry_timer is None:
            _serve(entity)
    _keep_periodic_timer(entity)
    _listen_for_paging(entity)


def _serve(entity: MmEntity) -> None:
    if not entity.registered:
        # One access at a time, so that the second can use the first one's security context.
        if not any(other.procedure and other.procedure.request for other in entity.ue.entities.values()):
            UeRegistrationProcedure(entity, RegistrationType.INITIAL).start()
        return
    if entity.update_due:
        UeRegistrationProcedure(entity, entity.update_due).start()
        return
    if not entity.wanted_planes and (entity.connection.secure or not entity.needs_connection):
        entity.connection_wanted = False
        entity.answer(Goal.CONNECTED)
    elif UeServiceRequestProcedure.is_possible(entity):
        UeServiceRequestProcedure(entity).start()
    else:
        UeRegistrationProcedure(entity, RegistrationType.MOBILITY).start()  # It does the same work.
    entity.answer(Goal.REGISTERED)


def _wind_down(entity: MmEntity) -> None:
    if entity.registered:
        UeDeregistrationProcedure(entity).start()
    # Whoever hears of the de-registration may have asked for a new registration.
    if entity.answer_timer is None and entity.target is not Goal.REGISTERED:
        entity.drop_pending(_NOT_REGISTERED)
        entity.answer(Goal.REGISTERED, _NOT_REGISTERED)
        entity.answer(Goal.DEREGISTERED)
        if entity.target is Goal.OFF:
            switch_off(entity)


def switch_off(entity: MmEntity) -> None:
    entity.become_deregistered("switched off")
    entity.release()
    entity.stop_retry_timer()
    entity.connection.stratum.stop()
    entity.enter(MmState.NULL)
    entity.target, entity.cell = Goal.DEREGISTERED, None
    entity.answer(Goal.OFF)


def _keep_periodic_timer(entity: MmEntity) -> None:
    """5.3.7: it runs while the UE is registered and idle. WLAN has no periodic update, only an end."""
    if entity.registered and entity.connection.idle:
        duration = entity.t3512 or entity.ue.settings.timers.t3512
        if entity.periodic_timer is None and math.isfinite(duration):
            name = "T3512" if entity.access is Access.NR else "non-3GPP de-registration"
            entity.periodic_timer = entity.start_timer(name, duration, partial(_periodic_expired, entity))
    elif entity.periodic_timer:
        entity.periodic_timer.stop()
        entity.periodic_timer = None


def _periodic_expired(entity: MmEntity) -> None:
    if entity.access is Access.NR:
        entity.update_due = entity.update_due or RegistrationType.PERIODIC
    else:
        entity.become_deregistered("idle for too long")


def _listen_for_paging(entity: MmEntity) -> None:
    guti = entity.ue.guti if entity.registered else None
    if guti is not entity.paging_identity:
        entity.connection.stratum.watch_paging(guti.s_tmsi if guti else None)
        entity.paging_identity = guti


def recover(ue: MmContext, outcome: Outcome) -> None:
    """An internal error counts as a lower layer failure, on all accesses since they share GUTI and keys.

    After T3511, which keeps a lasting bug from spinning, a registration brings both ends back in step.
    `Context.guard` answers the callers.
    """
    for entity in ue.entities.values():
        entity.waiting = ()
    running = [entity for entity in ue.entities.values() if entity.state is not MmState.NULL]
    for entity in running:
        entity.retry_after_t3511()
        entity.registered &= entity.target is Goal.REGISTERED
        entity.update_due = RegistrationType.MOBILITY if entity.registered else None
        entity.last_failure = str(outcome)
        entity.end_procedure()
        entity.drop_pending(outcome)
        entity.abandon_connection()
    ue.user.internal_error(outcome)
    for entity in running:
        if not entity.registered:
            ue.user.registration_changed(entity.access, False)
        if entity.target is Goal.OFF:
            switch_off(entity)
    for entity in ue.entities.values():
        _keep_periodic_timer(entity)
        _listen_for_paging(entity)
