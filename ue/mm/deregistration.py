"""De-registration, begun by either side (TS 24.501 5.5.2)."""

from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.causes import describe_cause
from proto5g.nas.mm.values import NO_KEY, REREGISTER, SWITCH_OFF
from runtime5g.outcome import COMPLETED, Outcome, Status
from ue.mm import registration
from ue.mm.entity import Goal, MmEntity, MmState
from ue.ports import EstablishmentCause


def start(entity: MmEntity) -> None:
    """5.5.2.2.1. With no cell to say it on, the UE de-registers locally."""
    if entity.cell is None:
        finish(entity)
        return
    if entity.switching_off:
        _send_request(entity)
        finish(entity)
        return
    entity.enter(MmState.DEREGISTERED_INITIATED)
    entity.guard = entity.start_timer(
        "T3521",
        entity.terminal.settings.timers.t3521,
        lambda: _timed_out(entity),
        resend=lambda: _send_request(entity),
    )
    _send_request(entity)


def _send_request(entity: MmEntity) -> None:
    terminal, security = entity.terminal, entity.connection.security
    assert entity.cell
    request = mm.DeregistrationRequest(
        deregistration_type=entity.access | (SWITCH_OFF if entity.switching_off else 0),
        ksi=security.ksi if security else NO_KEY,
        identity=terminal.guti or terminal.usim.suci(entity.cell.plmn),
    )
    entity.connection.open_with(request, request, EstablishmentCause.MO_SIGNALLING, terminal.guti)


def _timed_out(entity: MmEntity) -> None:
    entity.release()
    finish(entity, Outcome(Status.TIMED_OUT, "T3521 expired five times"))


def finish(entity: MmEntity, outcome: Outcome = COMPLETED) -> None:
    """The UE ends up de-registered, whether or not the network answered (5.5.2.2.6)."""
    entity.become_deregistered("switched off" if entity.switching_off else "as asked")
    entity.await_release()
    entity.settle(Goal.DEREGISTERED, outcome)


def requested_by_network(entity: MmEntity, request: mm.NetworkDeregistrationRequest) -> None:
    """5.5.2.3.2."""
    entity.connection.send(mm.NetworkDeregistrationAccept())
    why = "the network de-registered the UE"
    if request.cause is not None:
        why += f", {describe_cause(request.cause)}"
    for target in entity.terminal.entities.values():
        if not (target.access & request.deregistration_type and target.registered):
            continue
        if not request.deregistration_type & REREGISTER:
            if request.cause in registration.FINAL_CAUSES:
                registration.give_up(target, Outcome(Status.REJECTED, why, request.cause))
            target.wanted, target.last_failure = False, why
        target.become_deregistered(why)
        target.await_release()
        target.settle(Goal.DEREGISTERED)
