"""The UE's 5GMM: it is told what is wanted, and starts whichever procedure gets there."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from proto5g.identity import Access, Guti, Snssai, Tai
from proto5g.nas.mm.values import RegistrationType
from proto5g.sbi import Routing
from runtime5g.context import Context
from runtime5g.outcome import COMPLETED, Done, Outcome, Status, nobody
from ue.mm import deregistration, registration, service, sessions
from ue.mm.connection import MmMode, NasSignallingConnection
from ue.mm.entity import Goal, MmContext, MmEntity, MmState
from ue.mm.events import AccessIndications
from ue.mm.settings import MobilitySettings
from ue.mm.usim import Usim
from ue.ports import AccessStratum, DownlinkSink, NasUser


@dataclass(frozen=True, slots=True)
class MobilityView:
    """One access, as onlookers see it."""

    access: Access
    state: MmState
    registered: bool
    connected: bool
    cell: Tai | None
    guti: Guti | None
    allowed_slices: tuple[Snssai, ...]
    algorithms: str | None
    """Such as `NIA2 NEA0`."""
    last_failure: str | None


class Mobility:
    """Implements `SmTransport`."""

    __slots__ = ("_busy", "_changed", "_downlink", "_entities", "_terminal")

    def __init__(
        self,
        context: Context,
        settings: MobilitySettings,
        supi: str,
        accesses: Mapping[Access, AccessStratum],
        user: NasUser,
        downlink: DownlinkSink,
    ) -> None:
        self._downlink = downlink
        self._busy = self._changed = False
        self._terminal = MmContext(context, settings, supi, Usim(supi, settings), user, self._handle)
        self._entities = self._terminal.entities
        for access, stratum in accesses.items():
            self._entities[access] = MmEntity(
                self._terminal, access, NasSignallingConnection(context, supi, access, stratum)
            )

    def power_on(self) -> None:
        """Start to look for cells. Registration waits for `register`."""
        for entity in self._entities.values():
            if entity.switching_off:
                _switch_off(entity)
            if entity.state is MmState.NULL:
                entity.enter(MmState.DEREGISTERED)
                entity.connection.stratum.start(AccessIndications(entity), self._downlink)

    def power_off(self, done: Done = nobody) -> None:
        """De-register with "switch off" wherever the UE is registered, and stop the accesses."""
        running = [entity for entity in self._entities.values() if entity.state is not MmState.NULL]

        def one_is_off(outcome: Outcome) -> None:
            if all(entity.state is MmState.NULL for entity in running):
                done(outcome)

        def switch_off() -> None:
            for entity in running:
                entity.switching_off = True
                entity.waiting.append((Goal.OFF, one_is_off))
                _stop_wanting(entity)

        if not running:
            one_is_off(COMPLETED)
        self._handle(switch_off)

    def register(self, access: Access, done: Done = nobody) -> None:
        """Become registered and stay so. `done` hears of success, a final reject or the fifth failure."""
        self.power_on()
        entity = self._entities[access]
        entity.wanted = True
        entity.stop_pause()
        entity.settle(Goal.DEREGISTERED, Outcome(Status.ABORTED, "registration was asked for meanwhile"))
        self._pursue(entity, Goal.REGISTERED, done)

    def deregister(self, access: Access, done: Done = nobody) -> None:
        entity = self._entities[access]
        entity.wait(Goal.DEREGISTERED, done)
        self._handle(lambda: _stop_wanting(entity))

    def update_registration(self, access: Access, done: Done = nobody) -> None:
        """A mobility registration update, which carries the PDU session status."""
        entity = self._entities[access]
        if entity.registered:
            entity.update_due = RegistrationType.MOBILITY
        self._pursue(entity, Goal.REGISTERED, done)

    def connect(self, access: Access, done: Done = nobody) -> None:
        """Leave idle mode, by a service request for signalling."""
        self._pursue(self._entities[access], Goal.CONNECTED, lambda outcome: done(outcome))

    def request_user_plane(self, psis: Iterable[int], done: Done = nobody) -> None:
        """A service request for data. `done` is for PDU sessions that share one access."""
        wanted = frozenset(psis)
        for access, entity in self._entities.items():
            if here := wanted & {session.psi for session in self._terminal.user.sessions_on(access)}:
                sessions.want_planes(entity, here)
                self._pursue(entity, Goal.CONNECTED, done)
                done = nobody
        done(Outcome(Status.REFUSED, "there is no such PDU session"))

    def state(self, access: Access) -> MobilityView:
        entity = self._entities[access]
        security = entity.connection.security
        return MobilityView(
            access=access,
            state=entity.state,
            registered=entity.registered,
            connected=entity.connection.mode is MmMode.CONNECTED,
            cell=entity.cell,
            guti=self._terminal.guti,
            allowed_slices=entity.allowed_slices,
            algorithms=security.algorithms if security else None,
            last_failure=entity.last_failure,
        )

    def send_sm(self, access: Access, psi: int, message: bytes, routing: Routing) -> None:
        self._handle(lambda: sessions.queue(self._entities[access], psi, message, routing))

    def released_locally(self, access: Access) -> None:
        self.update_registration(access)

    def _pursue(self, entity: MmEntity, goal: Goal, done: Done) -> None:
        self._handle(lambda: entity.wait(goal, done))

    def _handle(self, event: Callable[[], object]) -> None:
        """The layers above call back in the middle of an event; new procedures wait until it is over."""
        self._changed = True
        if self._busy:
            event()
            return
        self._busy = True
        try:
            event()
            while self._changed:
                self._changed = False
                for entity in self._entities.values():
                    _advance(entity)
        finally:
            self._busy = False


def _stop_wanting(entity: MmEntity) -> None:
    """5.5.1.2.7, 5.6.1.7: de-registration takes the place of whatever is under way."""
    entity.wanted = False
    entity.stop_pause()
    if entity.request or (entity.switching_off and entity.state is MmState.DEREGISTERED_INITIATED):
        if not (entity.registered and entity.connection.secure):
            entity.release()
        entity.enter(MmState.REGISTERED if entity.registered else MmState.DEREGISTERED)
    entity.settle(Goal.REGISTERED, Outcome(Status.ABORTED, "de-registration was asked for meanwhile"))


def _advance(entity: MmEntity) -> None:
    """Start what is due, if anything can start."""
    if entity.state in (MmState.REGISTERED, MmState.SERVICE_REQUEST_INITIATED) and entity.connection.secure:
        sessions.flush(entity)
    if entity.guard is None and not entity.wanted:
        _wind_down(entity)
    if entity.guard is None and entity.wanted and entity.cell and entity.pause is None:
        if entity.registered:
            _serve(entity)
        elif not any(other.request for other in entity.terminal.entities.values()):
            # One access at a time, so that the second can use the first one's security context.
            registration.start(entity, RegistrationType.INITIAL)
    _keep_periodic_timer(entity)
    _listen_for_paging(entity)


def _wind_down(entity: MmEntity) -> None:
    if entity.registered:
        deregistration.start(entity)
    if entity.guard is None:
        entity.drop_pending(Outcome(Status.REFUSED, "the UE is not registered"))
        entity.settle(Goal.REGISTERED, Outcome(Status.REFUSED, "the UE is not registered"))
        entity.settle(Goal.DEREGISTERED)
        if entity.switching_off:
            _switch_off(entity)


def _serve(entity: MmEntity) -> None:
    if entity.update_due:
        registration.start(entity, entity.update_due)
        return
    needs_connection = entity.outbox or entity.paged or entity.awaits(Goal.CONNECTED)
    if entity.wanted_planes or (needs_connection and not entity.connection.secure):
        service.start(entity)
    else:
        entity.settle(Goal.CONNECTED)
    entity.settle(Goal.REGISTERED)


def _switch_off(entity: MmEntity) -> None:
    entity.become_deregistered("switched off")
    entity.release()
    entity.stop_pause()
    entity.switching_off, entity.cell = False, None
    entity.enter(MmState.NULL)
    entity.connection.stratum.stop()
    entity.settle(Goal.OFF)


def _keep_periodic_timer(entity: MmEntity) -> None:
    """5.3.7: it runs while the UE is registered and idle. WLAN has no periodic update, only an end."""
    duration = entity.t3512 or entity.terminal.settings.timers.t3512
    if not (entity.registered and entity.connection.idle):
        entity.stop_periodic()
    elif entity.periodic is None and math.isfinite(duration):
        name = "T3512" if entity.access is Access.NR else "non-3GPP de-registration"
        entity.periodic = entity.start_timer(name, duration, lambda: _periodic_expired(entity))


def _listen_for_paging(entity: MmEntity) -> None:
    guti = entity.terminal.guti if entity.registered else None
    if guti is not entity.paging_identity:
        entity.paging_identity = guti
        entity.connection.stratum.watch_paging(guti.s_tmsi if guti else None)


def _periodic_expired(entity: MmEntity) -> None:
    if entity.access is Access.NR:
        entity.update_due = entity.update_due or RegistrationType.PERIODIC
    else:
        entity.become_deregistered("idle for too long")
