"""De-registration, begun by either side (TS 24.501 5.5.2)."""

from typing import ClassVar

from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.causes import MmCause, describe_cause
from proto5g.nas.mm.values import NO_KEY, REREGISTER, SWITCH_OFF
from runtime5g.outcome import COMPLETED, Outcome, Status
from ue.mm.entity import CONNECTION_LOST, Goal, MmEntity, MmState
from ue.mm.procedures import rejects
from ue.ports import EstablishmentCause

_OF_THE_OLD_AREA = (
    MmCause.PLMN_NOT_ALLOWED,
    MmCause.TRACKING_AREA_NOT_ALLOWED,
    MmCause.ROAMING_NOT_ALLOWED_IN_TRACKING_AREA,
    MmCause.NO_SUITABLE_CELLS_IN_TRACKING_AREA,
)


class UeDeregistrationProcedure:
    __slots__ = ("_entity", "_switch_off")

    state: ClassVar[MmState] = MmState.DEREGISTERED_INITIATED
    request = None

    def __init__(self, entity: MmEntity) -> None:
        self._entity = entity
        self._switch_off = entity.target is Goal.OFF

    def start(self) -> None:
        """5.5.2.2.1. With no cell to say it on, the UE de-registers locally."""
        entity = self._entity
        if entity.cell is None:
            self._end(COMPLETED)
        elif self._switch_off:
            self._transmit()
            self._end(COMPLETED)
        else:
            entity.begin(self)
            t3521 = entity.ue.settings.timers.t3521
            entity.answer_timer = entity.start_timer("T3521", t3521, self._timed_out, self._transmit)
            self._transmit()

    def _transmit(self) -> None:
        entity, ue, security = self._entity, self._entity.ue, self._entity.connection.security
        assert entity.cell
        request = mm.DeregistrationRequest(
            deregistration_type=entity.access | (SWITCH_OFF if self._switch_off else 0),
            ksi=security.ksi if security else NO_KEY,
            identity=ue.guti or ue.usim.suci(entity.cell.plmn),
        )
        entity.connection.open_with(request, request, EstablishmentCause.MO_SIGNALLING, ue.guti)

    def accepted(self) -> None:
        """5.5.2.2.2."""
        self._end(COMPLETED)

    def connection_lost(self) -> None:
        """5.5.2.2.6 a."""
        self._end(CONNECTION_LOST)

    def _timed_out(self) -> None:
        """5.5.2.2.6 c."""
        self._entity.release()
        self._end(Outcome(Status.TIMED_OUT, "T3521 expired five times"))

    def _end(self, outcome: Outcome) -> None:
        """The UE ends up de-registered, whether or not the network answered."""
        _deregister(self._entity, "switched off" if self._switch_off else "as asked", outcome)


class NetworkDeregistrationProcedure:
    __slots__ = ("_entity", "_request")

    def __init__(self, entity: MmEntity, request: mm.NetworkDeregistrationRequest) -> None:
        self._entity = entity
        self._request = request

    def requested(self) -> None:
        """5.5.2.3.2. The request may be for the other access, or for both."""
        entities = self._entity.ue.entities.values()
        named = [each for each in entities if each.access & self._request.deregistration_type]
        obeying = [each for each in named if not self._yields_to_registration(each)]
        if obeying or not named:
            self._entity.connection.send(mm.NetworkDeregistrationAccept())
        for entity in obeying:
            if entity.registered:
                self._obey(entity)

    def _yields_to_registration(self, entity: MmEntity) -> bool:
        """5.5.1.2.7 g, 5.5.1.3.7 g."""
        is_registering = entity.state is MmState.REGISTERED_INITIATED
        return is_registering and (not entity.registered or self._request.cause in _OF_THE_OLD_AREA)

    def _obey(self, entity: MmEntity) -> None:
        cause, why = self._request.cause, "the network de-registered the UE"
        if cause is not None:
            why += f", {describe_cause(cause)}"
        if not self._request.deregistration_type & REREGISTER:
            if cause in rejects.FINAL_CAUSES:
                rejects.give_up(entity, Outcome(Status.REJECTED, why, cause))
            entity.stop_registering()
            entity.last_failure = why
        _deregister(entity, why, COMPLETED)


def _deregister(entity: MmEntity, why: str, outcome: Outcome) -> None:
    entity.become_deregistered(why)
    entity.await_release()
    entity.answer(Goal.DEREGISTERED, outcome)
