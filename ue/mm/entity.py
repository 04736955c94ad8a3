"""What 5GMM knows: once for the UE, and once for each access (TS 24.501 5.1.3.2)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto

from proto5g.identity import Access, Guti, Snssai, Tai
from proto5g.nas.mm.messages import InitialMessage
from proto5g.nas.mm.values import RegistrationType
from runtime5g.context import Context, NamedTimer
from runtime5g.outcome import COMPLETED, Done, Outcome, Status, nobody
from ue.mm.connection import NasSignallingConnection
from ue.mm.settings import MobilitySettings
from ue.mm.usim import Usim
from ue.ports import NasUser

ATTEMPTS = 5
"""Of a registration or a service request, before it counts as failed (5.5.1.2.7, 5.6.1.7)."""
CONNECTION_LOST = Outcome(Status.ABORTED, "the connection was lost before the network answered")
MOST_WAITING = 256
"""Callers that may wait for one access to reach a goal."""


class MmState(StrEnum):
    NULL = "5GMM-NULL"
    DEREGISTERED = "5GMM-DEREGISTERED"
    REGISTERED_INITIATED = "5GMM-REGISTERED-INITIATED"
    REGISTERED = "5GMM-REGISTERED"
    SERVICE_REQUEST_INITIATED = "5GMM-SERVICE-REQUEST-INITIATED"
    DEREGISTERED_INITIATED = "5GMM-DEREGISTERED-INITIATED"


class Goal(Enum):
    """What a caller may be waiting for."""

    REGISTERED = auto()
    CONNECTED = auto()
    DEREGISTERED = auto()
    OFF = auto()


@dataclass(slots=True, eq=False)
class MmContext:
    """What the accesses of one UE share."""

    context: Context
    settings: MobilitySettings
    supi: str
    usim: Usim
    user: NasUser
    handle: Callable[[Callable[[], object]], None]
    """Runs an event, and then starts whatever procedure has become due."""
    entities: dict[Access, "MmEntity"] = field(default_factory=dict)
    guti: Guti | None = None


@dataclass(frozen=True, slots=True)
class Challenge:
    """The last authentication that the USIM accepted, with the partial security context that it gave."""

    rand: bytes
    ksi: int
    res_star: bytes = field(repr=False)
    k_amf: bytes = field(repr=False)


@dataclass(slots=True, eq=False)
class MmEntity:
    """5GMM for one access."""

    terminal: MmContext
    access: Access
    connection: NasSignallingConnection
    state: MmState = MmState.NULL
    registered: bool = False
    """Stays true during a registration update or a service request."""
    cell: Tai | None = None
    paging_identity: Guti | None = None
    """The one that the access stratum listens for."""
    tracking_areas: tuple[Tai, ...] = ()
    allowed_slices: tuple[Snssai, ...] = ()
    t3512: float | None = None
    """As the network gave it."""
    challenge: Challenge | None = None
    request: InitialMessage | None = None
    """The one that awaits its answer, with all its IEs."""
    attempts: int = 0
    last_failure: str | None = None

    # What is due.
    wanted: bool = False
    switching_off: bool = False
    update_due: RegistrationType | None = None
    paged: bool = False
    outbox: list[bytes] = field(default_factory=list)
    """Plain UL NAS TRANSPORT messages that wait for a connection."""
    wanted_planes: frozenset[int] = frozenset()
    waiting: list[tuple[Goal, Done]] = field(default_factory=list)

    # The PDU sessions on this connection.
    planes: frozenset[int] = frozenset()
    """Those with user-plane resources."""
    establishing: dict[int, float] = field(default_factory=dict)
    """When each that the UE is establishing was last asked for."""
    answered_at: dict[int, float] = field(default_factory=dict)
    """When the network last granted or refused the user plane of each."""

    guard: NamedTimer | None = None
    """The wait for the network. Nothing new starts while it runs."""
    pause: NamedTimer | None = None
    """The wait before another attempt."""
    periodic: NamedTimer | None = None

    def enter(self, state: MmState) -> None:
        """Whatever the old state was waiting for is over."""
        self.stop_guard()
        self.request = None
        if state is not self.state:
            instance = f"{self.terminal.supi}/{self.access.name}"
            self.terminal.context.transition("5GMM", instance, self.state, state)
            self.state = state

    def start_timer(
        self,
        name: str,
        duration: float,
        expired: Callable[[], None],
        resend: Callable[[], None] | None = None,
    ) -> NamedTimer:
        terminal = self.terminal
        return NamedTimer(
            terminal.context, terminal.supi, None, name, duration, lambda: terminal.handle(expired), resend
        )

    def stop_guard(self) -> None:
        if self.guard:
            self.guard.stop()
            self.guard = None

    def await_release(self) -> None:
        """5.3.1.3: the network should now release the connection. If that is lost, the UE does it."""
        self.stop_guard()
        if not self.connection.idle:
            self.guard = self.start_timer("T3540", self.terminal.settings.timers.t3540, self.release)

    def release(self) -> None:
        self.connection.release()
        self.went_idle()

    def went_idle(self) -> None:
        self.stop_guard()
        self.challenge = None
        self.establishing.clear()
        self.answered_at.clear()
        self.set_planes(frozenset())

    def start_pause(self, name: str, duration: float) -> None:
        self.stop_pause()
        self.pause = self.start_timer(name, duration, self.stop_pause)

    def pause_after_lost_connection(self) -> None:
        """Shorter than T3511 at first, since a restarted gNB or core is back within seconds."""
        self.start_pause("T3511", min(2.0 ** (self.attempts - 1), self.terminal.settings.timers.t3511))

    def stop_pause(self) -> None:
        if self.pause:
            self.pause.stop()
            self.pause = None

    def stop_periodic(self) -> None:
        if self.periodic:
            self.periodic.stop()
            self.periodic = None

    def set_planes(self, psis: frozenset[int]) -> None:
        if psis != self.planes:
            self.planes = psis
            self.terminal.user.user_plane_changed(self.access, psis)

    def wait(self, goal: Goal, done: Done) -> None:
        if done is nobody:
            return
        if len(self.waiting) < MOST_WAITING:
            self.waiting.append((goal, done))
            return
        why = "too many requests wait for this access already"
        self.terminal.context.discard("dropped_mm_requests", why, ue=self.terminal.supi)
        done(Outcome(Status.REFUSED, why))

    def awaits(self, goal: Goal) -> bool:
        return any(wanted is goal for wanted, _ in self.waiting)

    def settle(self, goal: Goal, outcome: Outcome = COMPLETED) -> None:
        due = [done for wanted, done in self.waiting if wanted is goal]
        if due:
            self.waiting = [entry for entry in self.waiting if entry[0] is not goal]
        for done in due:
            done(outcome)

    def drop_pending(self, failure: Outcome) -> None:
        """Give up what needed a connection. The timers of 5GSM decide whether it is tried again."""
        if self.outbox:
            self.terminal.context.counters["dropped_sm_unsent"] += len(self.outbox)
        self.outbox.clear()
        self.wanted_planes = frozenset()
        self.paged = False
        self.settle(Goal.CONNECTED, failure)

    def forget_identity(self) -> None:
        self.terminal.guti = None
        self.connection.security = None

    def become_deregistered(self, why: str) -> None:
        """The PDU sessions of this access end with its registration."""
        was_registered, self.registered = self.registered, False
        self.enter(MmState.DEREGISTERED)
        self.stop_periodic()
        self.update_due = None
        self.tracking_areas = self.allowed_slices = ()
        if not was_registered:
            return
        terminal = self.terminal
        terminal.context.log.info("deregistered", ue=terminal.supi, access=self.access.name, why=why)
        self.drop_pending(Outcome(Status.ABORTED, why))
        self.set_planes(frozenset())
        for session in list(terminal.user.sessions_on(self.access)):
            terminal.user.release_locally(session.psi)
        terminal.user.registration_changed(self.access, False)
