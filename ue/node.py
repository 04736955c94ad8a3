"""One UE: joins 5GMM, 5GSM and the data path, and keeps the configured PDU sessions up."""

from collections import Counter
from collections.abc import Mapping, Sequence

from proto5g.identity import Access
from runtime5g.context import Context
from runtime5g.outcome import Done, Outcome, Status, nobody
from runtime5g.timers import Timer
from ue.datapath.datapath import DataPath
from ue.mm.mobility import Mobility
from ue.ports import AccessStratum, UeSessionView
from ue.settings import UeSettings
from ue.sm.manager import SessionManager
from ue.sm.settings import SessionSettings
from userplane.devices.base import Devices

_RETRY_DELAY = 10.0
"""After an establishment that the network neither accepted nor rejected."""


class Ue:
    """Implements `NasUser`. It does nothing until `start`, or until a layer is told to."""

    __slots__ = ("_context", "_retry", "_wanted", "data", "mobility", "sessions", "settings", "supi")

    def __init__(
        self,
        context: Context,
        settings: UeSettings,
        supi: str,
        accesses: Mapping[Access, AccessStratum],
        devices: Devices | None,
        number: int = 1,
    ) -> None:
        """`number` is the 1 of the device name `ue1s5`."""
        self._context = context
        self._wanted: Sequence[SessionSettings] = ()
        self._retry: Timer | None = None
        self.settings = settings
        self.supi = supi
        self.data = DataPath(context, supi, settings, devices, accesses, self._need_user_plane, number)
        self.mobility = Mobility(context, settings, supi, accesses, self, self.data)
        self.sessions = SessionManager(context, supi, settings, self.mobility, self.data)

    def start(self) -> None:
        """Register and establish the configured PDU sessions, now and whenever registration was lost."""
        self._wanted = self.settings.sessions
        for access in sorted({session.access for session in self._wanted} or {Access.NR}):
            self.mobility.register(access)

    def stop(self, done: Done = nobody) -> None:
        """Switch off. `done` hears when the network has been told."""
        self._wanted = ()
        if self._retry:
            self._retry.cancel()
        self.mobility.power_off(done)
        self.sessions.switch_off()
        self.data.stop()

    def sm_received(self, access: Access, message: bytes) -> None:
        self.sessions.sm_received(access, message)

    def sm_not_forwarded(self, message: bytes, mm_cause: int, back_off: float | None) -> None:
        self.sessions.sm_not_forwarded(message, mm_cause, back_off)

    def test_mode_received(self, message: bytes) -> bytes | None:
        return self.data.test_mode_received(message)

    def sessions_on(self, access: Access) -> Sequence[UeSessionView]:
        return self.sessions.sessions_on(access)

    def release_locally(self, psi: int) -> None:
        self.sessions.release_locally(psi)

    def registration_changed(self, access: Access, registered: bool) -> None:
        if registered:
            self._establish_missing()
        else:
            self.sessions.release_all(access)

    def user_plane_changed(self, access: Access, psis: frozenset[int]) -> None:
        self.data.bearers_changed()

    def _need_user_plane(self, _access: Access, psi: int) -> None:
        self.mobility.request_user_plane([psi])

    def _establish_missing(self) -> None:
        held = Counter(session.asked for session in self.sessions.sessions.values())
        for request in (Counter(self._wanted) - held).elements():
            if self.mobility.state(request.access).registered:
                self.sessions.establish(request, self._establishment_ended)

    def _establishment_ended(self, outcome: Outcome) -> None:
        if outcome.completed:
            return
        self._context.log.warning("no PDU session", ue=self.supi, why=outcome.reason, cause=outcome.cause)
        unanswered = outcome.status in (Status.TIMED_OUT, Status.ABORTED)
        if unanswered and self._wanted and not (self._retry and self._retry.running):
            self._retry = self._context.timers.start(_RETRY_DELAY, self._establish_missing)
