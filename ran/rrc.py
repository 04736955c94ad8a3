"""The gNB's end of an RRC connection (TS 38.331 5.3), for our UE and for UERANSIM's."""

from collections import deque
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import partial

from proto5g.identity import STmsi, Tai
from proto5g.ngap.values import NrLocation, SecurityCapabilities
from proto5g.radio import rls, rrc, sdap
from ran.bearers import Bearers
from ran.node import AccessNode
from ran.sessions import Session
from ran.settings import GnbSettings
from ran.stations import Station
from runtime5g.timers import Timer

_MOST_WAITING = 256
_INTEGRITY = {"nia2": 0x4000, "nia1": 0x8000, "nia3": 0x2000}
"""In order of preference, with each one's bit in the UE's security capabilities."""


class State(Enum):
    SETTING_UP = auto()
    SECURING = auto()
    CONNECTED = auto()
    RELEASING = auto()
    ENDED = auto()


class RrcConnection:
    """Set-up, NAS transfer and release: all the RRC that UERANSIM's UE has. Its data takes no bearers."""

    __slots__ = (
        "_attempts",
        "_context",
        "_guard",
        "_request",
        "_settings",
        "_state",
        "_station",
        "_sti",
        "_ue",
    )

    def __init__(
        self,
        node: AccessNode,
        settings: GnbSettings,
        station: Station,
        sti: bytes,
        request: rrc.RRCSetupRequest,
    ) -> None:
        self._context = node.context
        self._settings = settings
        self._station = station
        self._sti = sti
        self._request = request
        self._state = State.SETTING_UP
        self._guard: Timer | None = None
        self._attempts = 0
        self._ue = node.admit(self, NrLocation(Tai(settings.plmn, settings.tac), settings.nci))

    @property
    def name(self) -> str:
        return self._ue.name

    # From the UE

    def receive(self, message: rrc.RrcMessage, serial: int) -> None:
        match message, self._state:
            case rrc.ULInformationTransfer(nas), State.CONNECTED | State.SECURING:
                self._ue.uplink_nas(nas)
            case rrc.RRCSetupRequest(), State.SETTING_UP:
                self._insist(rrc.RRCSetup())
            case rrc.RRCSetupComplete() as complete, State.SETTING_UP:
                self._answered()
                self._enter(State.CONNECTED)
                cause = "mo-Signalling" if self._request.cause.startswith("spare") else self._request.cause
                self._ue.initial_nas(complete.nas, cause, self._s_tmsi(complete))
            case _:
                self._context.counters["dropped_stale_rrc"] += 1

    def uplink(self, psi: int, drb: int | None, qfi: int | None, packets: list[bytes]) -> None:
        if (session := self._ue.sessions.get(psi)) and self._carries(drb, psi):
            session.uplink(qfi, drb, packets)
        else:
            self._context.counters["dropped_no_bearer"] += len(packets)

    def lost(self) -> None:
        released = self._state is State.RELEASING
        self._end()
        if not released:
            self._context.counters["radio_link_failures"] += 1
            self._ue.connection_lost()

    # From the UE context

    def secure(self, capabilities: SecurityCapabilities) -> None:
        """UERANSIM's UE would not answer."""

    def send_nas(self, nas: bytes) -> None:
        self._send(rrc.DLInformationTransfer(nas))

    def update(self, nas: Sequence[bytes], done: Callable[[], None]) -> None:
        for message in nas:
            self.send_nas(message)
        done()

    def downlink(self, session: Session, qfi: int | None, rqi: bool, packets: list[bytes]) -> None:
        session.record_downlink(None, None, False, packets)
        self._station.send_unmarked(session.psi, packets)

    def drb_of(self, psi: int, qfi: int | None) -> int | None:
        return None

    def release(self) -> None:
        self._send(rrc.RRCRelease())
        self._end()

    def _carries(self, drb: int | None, psi: int) -> bool:
        return drb is None

    def _s_tmsi(self, complete: rrc.RRCSetupComplete) -> STmsi | None:
        if complete.s_tmsi_part2 is not None and self._request.is_s_tmsi:
            return STmsi.from_int(complete.s_tmsi_part2 << 39 | self._request.identity)
        return complete.s_tmsi

    def _send(self, message: rrc.RrcMessage, serial: int = 0) -> None:
        self._station.send_rrc(self._sti, self._ue.name, message, serial)

    def _insist(self, message: rrc.RrcMessage, serial: int = 0) -> None:
        """Send it until `_answered`, in the place of whatever was unanswered before."""
        if self._guard is not None:
            self._guard.cancel()
        self._guard = self._context.timers.start(self._settings.rrc_guard, self._unanswered, message, serial)
        self._send(message, serial)

    def _unanswered(self, message: rrc.RrcMessage, serial: int) -> None:
        self._attempts += 1
        if self._attempts < self._settings.rrc_attempts:
            self._context.counters["resends_rrc"] += 1
            self._insist(message, serial)
        else:
            self._give_up()

    def _give_up(self) -> None:
        if not self._station.foreign:
            self._station.send(self._sti, rls.Gone())
        self.lost()

    def _answered(self) -> None:
        self._attempts = 0
        if self._guard is not None:
            self._guard.cancel()
            self._guard = None

    def _enter(self, state: State) -> None:
        self._context.transition("rrc", self._ue.name, self._state.name, state.name)
        self._state = state

    def _end(self) -> None:
        self._answered()
        self._enter(State.ENDED)
        del self._station.connections[self._sti]


class SdapConnection(RrcConnection):
    """With AS security, which is signalled only, and DRBs."""

    __slots__ = ("_bearers", "_headers", "_held", "_secured", "_serial", "_srb2_confirmed", "_waiting")

    def __init__(
        self,
        node: AccessNode,
        settings: GnbSettings,
        station: Station,
        sti: bytes,
        request: rrc.RRCSetupRequest,
    ) -> None:
        super().__init__(node, settings, station, sti, request)
        self._bearers = Bearers()
        self._secured = False
        self._srb2_confirmed = False
        self._serial = 0
        self._held: list[Callable[[], None]] = []
        """What was asked for while the security mode command was unanswered."""
        self._waiting: deque[tuple[int, Callable[[], None]]] = deque()
        """What to do once the reconfiguration with this serial, or any later one, is confirmed."""
        self._headers: dict[tuple[int, int, bool], bytes] = {}

    def receive(self, message: rrc.RrcMessage, serial: int) -> None:
        match message, self._state:
            case rrc.RRCReconfigurationComplete(), State.CONNECTED if (
                self._waiting and serial <= self._serial
            ):
                self._reconfigured(serial)
            case rrc.SecurityModeComplete(), State.SECURING:
                self._answered()
                self._enter(State.CONNECTED)
                held, self._held = self._held, []
                for step in held:
                    step()
            case _:
                super().receive(message, serial)

    def secure(self, capabilities: SecurityCapabilities) -> None:
        """5.3.4. No PDCP runs, so the command says truthfully that nothing is ciphered."""
        if self._secured or self._waiting:
            return
        self._secured = True
        self._enter(State.SECURING)
        integrity = next(
            (name for name, bit in _INTEGRITY.items() if capabilities.nr_integrity & bit), "nia0"
        )
        self._insist(rrc.SecurityModeCommand(0, "nea0", integrity))

    def send_nas(self, nas: bytes) -> None:
        if self._state is State.SECURING:
            self._hold(partial(self.send_nas, nas))
        else:
            super().send_nas(nas)

    def update(self, nas: Sequence[bytes], done: Callable[[], None]) -> None:
        """5.3.5. Where the UE is known to have the right DRBs, NAS goes by itself."""
        if self._state is State.SECURING:
            self._hold(partial(self.update, nas, done))
            return
        self._bearers.plan({psi: session.qfis for psi, session in self._ue.sessions.items()})
        if self._bearers.settled:
            super().update(nas, done)
            return
        self._serial += 1
        self._waiting.append((self._serial, done))
        self._headers.clear()
        drbs, released = self._bearers.changes()
        srb2 = not self._srb2_confirmed
        self._insist(rrc.RRCReconfiguration(self._serial % 4, srb2, drbs, released, tuple(nas)), self._serial)
        if len(self._waiting) > _MOST_WAITING:
            self._give_up()

    def downlink(self, session: Session, qfi: int | None, rqi: bool, packets: list[bytes]) -> None:
        """Packets with no QFI, such as Open5GS's router advertisements, count as the default flow's."""
        key = (session.psi, session.default_qfi if qfi is None else qfi, rqi)
        if (header := self._headers.get(key) or self._make_header(*key)) is None:
            self._context.counters["dropped_no_bearer"] += len(packets)
            return
        session.record_downlink(key[1], header[-2], rqi, packets)
        self._station.port.send(rls.encode_on_drb(header, packets), self._station.address)

    def drb_of(self, psi: int, qfi: int | None) -> int | None:
        return sdap.drb_for(self._bearers.wanted, psi, qfi)

    def release(self) -> None:
        """5.3.8. A UE that missed this would not hear paging, so it is repeated until the UE has gone."""
        self._answered()
        self._enter(State.RELEASING)
        self._insist(rrc.RRCRelease())

    def _carries(self, drb: int | None, psi: int) -> bool:
        return drb is not None and self._bearers.has_served(drb, psi)

    def _hold(self, step: Callable[[], None]) -> None:
        self._held.append(step)
        if len(self._held) > _MOST_WAITING:
            self._give_up()

    def _reconfigured(self, serial: int) -> None:
        if serial == self._serial:
            self._answered()
            self._bearers.confirm()
            self._headers.clear()
        while self._waiting and self._waiting[0][0] <= serial:
            self._srb2_confirmed, self._attempts = True, 0
            self._waiting.popleft()[1]()

    def _make_header(self, psi: int, qfi: int, rqi: bool) -> bytes | None:
        if (drb := self._bearers.for_downlink(psi, qfi)) is None:
            return None
        header = rls.drb_header(self._station.version, self._sti, psi, drb, sdap.downlink_header(qfi, rqi))
        self._headers[psi, qfi, rqi] = header
        return header
