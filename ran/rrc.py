"""The gNB's end of an RRC connection (TS 38.331 5.3), for our UE and for UERANSIM's."""

from collections import deque
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import partial

from proto5g.identity import STmsi, Tai
from proto5g.ngap.values import NrLocation, SecurityCapabilities
from proto5g.radio import rls, rrc, sdap
from ran.drb_mapping import DrbMapping
from ran.node import AccessNode
from ran.radio_link import RadioLink
from ran.sessions import PduSessionResource
from ran.settings import GnbSettings
from runtime5g.timers import Timer

_MOST_WAITING = 256
_INTEGRITY = {"nia2": 0x4000, "nia1": 0x8000, "nia3": 0x2000}
"""In order of preference, with each one's bit in the UE's security capabilities."""


class RrcState(Enum):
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
        "_radio_link",
        "_request",
        "_retransmission",
        "_settings",
        "_state",
        "_sti",
        "ue",
    )

    def __init__(
        self,
        node: AccessNode,
        settings: GnbSettings,
        radio_link: RadioLink,
        sti: bytes,
        request: rrc.RRCSetupRequest,
    ) -> None:
        self._context = node.context
        self._settings = settings
        self._radio_link = radio_link
        self._sti = sti
        self._request = request
        self._state = RrcState.SETTING_UP
        self._retransmission: Timer | None = None
        self._attempts = 0
        self.ue = node.admit(self, NrLocation(Tai(settings.plmn, settings.tac), settings.nci))

    # From the UE

    def receive(self, message: rrc.RrcMessage, serial: int) -> None:
        match message, self._state:
            case rrc.ULInformationTransfer(nas), RrcState.CONNECTED | RrcState.SECURING:
                self.ue.uplink_nas(nas)
            case rrc.RRCSetupRequest(), RrcState.SETTING_UP:
                self._send_until_answered(rrc.RRCSetup())
            case rrc.RRCSetupComplete() as complete, RrcState.SETTING_UP:
                self._answered()
                self._enter(RrcState.CONNECTED)
                cause = "mo-Signalling" if self._request.cause.startswith("spare") else self._request.cause
                self.ue.initial_nas(complete.nas, cause, self._s_tmsi(complete))
            case _:
                self._context.counters["dropped_stale_rrc"] += 1

    def uplink(self, psi: int, drb: int | None, qfi: int | None, packets: list[bytes]) -> None:
        if (session := self.ue.sessions.get(psi)) and self._carries(drb, psi):
            session.uplink(qfi, drb, packets)
        else:
            self._context.counters["dropped_no_bearer"] += len(packets)

    def lost(self) -> None:
        released = self._state is RrcState.RELEASING
        self._end()
        if not released:
            self._context.counters["radio_link_failures"] += 1
            self.ue.connection_lost()

    # From the UE context

    def secure(self, capabilities: SecurityCapabilities) -> None:
        """UERANSIM's UE would not answer."""

    def send_nas(self, nas: bytes) -> None:
        self._send(rrc.DLInformationTransfer(nas))

    def update(self, nas: Sequence[bytes], done: Callable[[], None]) -> None:
        for message in nas:
            self.send_nas(message)
        done()

    def downlink(self, session: PduSessionResource, qfi: int | None, rqi: bool, packets: list[bytes]) -> None:
        session.record_downlink(None, None, False, packets)
        self._radio_link.send_unmarked(session.psi, packets)

    def drb_of(self, psi: int, qfi: int | None) -> int | None:
        return None

    def release(self) -> None:
        self._send(rrc.RRCRelease())
        self._end()

    def abort(self) -> None:
        """A connection that has ended may have a successor, whose UE must hear nothing."""
        successor = self._radio_link.connections.get(self._sti, self) is not self
        self._end()
        if successor:
            return
        if self._radio_link.foreign:
            self._send(rrc.RRCRelease())
        else:
            self._radio_link.send(self._sti, rls.Gone())

    def _carries(self, drb: int | None, psi: int) -> bool:
        return drb is None

    def _s_tmsi(self, complete: rrc.RRCSetupComplete) -> STmsi | None:
        if complete.s_tmsi_part2 is not None and self._request.is_s_tmsi:
            return STmsi.from_int(complete.s_tmsi_part2 << 39 | self._request.identity)
        return complete.s_tmsi

    def _send(self, message: rrc.RrcMessage, serial: int = 0) -> None:
        self._radio_link.send_rrc(self._sti, self.ue.name, message, serial)

    def _send_until_answered(self, message: rrc.RrcMessage, serial: int = 0) -> None:
        """Send it until `_answered`, in the place of whatever was unanswered before."""
        if self._retransmission is not None:
            self._retransmission.cancel()
        self._retransmission = self._context.timers.start(
            self._settings.rrc_guard, self.ue.guard, self._unanswered, message, serial
        )
        self._send(message, serial)

    def _unanswered(self, message: rrc.RrcMessage, serial: int) -> None:
        self._attempts += 1
        if self._attempts < self._settings.rrc_attempts:
            self._context.counters["resends_rrc"] += 1
            self._send_until_answered(message, serial)
        else:
            self._give_up()

    def _give_up(self) -> None:
        if not self._radio_link.foreign:
            self._radio_link.send(self._sti, rls.Gone())
        self.lost()

    def _answered(self) -> None:
        self._attempts = 0
        if self._retransmission is not None:
            self._retransmission.cancel()
            self._retransmission = None

    def _enter(self, state: RrcState) -> None:
        self._context.transition("rrc", self.ue.name, self._state.name, state.name)
        self._state = state

    def _end(self) -> None:
        self._answered()
        self._enter(RrcState.ENDED)
        if self._radio_link.connections.get(self._sti) is self:
            del self._radio_link.connections[self._sti]


class SdapConnection(RrcConnection):
    """With AS security, which is signalled only, and DRBs."""

    __slots__ = ("_drbs", "_headers", "_held", "_secured", "_serial", "_srb2_confirmed", "_waiting")

    def __init__(
        self,
        node: AccessNode,
        settings: GnbSettings,
        radio_link: RadioLink,
        sti: bytes,
        request: rrc.RRCSetupRequest,
    ) -> None:
        super().__init__(node, settings, radio_link, sti, request)
        self._drbs = DrbMapping()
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
            case rrc.RRCReconfigurationComplete(), RrcState.CONNECTED if (
                self._waiting and serial <= self._serial
            ):
                self._reconfigured(serial)
            case rrc.SecurityModeComplete(), RrcState.SECURING:
                self._answered()
                self._enter(RrcState.CONNECTED)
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
        self._enter(RrcState.SECURING)
        integrity = next(
            (name for name, bit in _INTEGRITY.items() if capabilities.nr_integrity & bit), "nia0"
        )
        self._send_until_answered(rrc.SecurityModeCommand(0, "nea0", integrity))

    def send_nas(self, nas: bytes) -> None:
        if self._state is RrcState.SECURING:
            self._hold(partial(self.send_nas, nas))
        else:
            super().send_nas(nas)

    def update(self, nas: Sequence[bytes], done: Callable[[], None]) -> None:
        """5.3.5. Where the UE is known to have the right DRBs, NAS goes by itself."""
        if self._state is RrcState.SECURING:
            self._hold(partial(self.update, nas, done))
            return
        self._drbs.plan({psi: session.qfis for psi, session in self.ue.sessions.items()})
        if self._drbs.settled:
            super().update(nas, done)
            return
        self._serial += 1
        self._waiting.append((self._serial, done))
        self._headers.clear()
        drbs, released = self._drbs.changes()
        srb2 = not self._srb2_confirmed
        self._send_until_answered(
            rrc.RRCReconfiguration(self._serial % 4, srb2, drbs, released, tuple(nas)), self._serial
        )
        if len(self._waiting) > _MOST_WAITING:
            self._give_up()

    def downlink(self, session: PduSessionResource, qfi: int | None, rqi: bool, packets: list[bytes]) -> None:
        """Packets with no QFI, such as Open5GS's router advertisements, count as the default flow's."""
        key = (session.psi, session.default_qfi if qfi is None else qfi, rqi)
        if (header := self._headers.get(key) or self._make_header(*key)) is None:
            self._context.counters["dropped_no_bearer"] += len(packets)
            return
        session.record_downlink(key[1], header[-2], rqi, packets)
        self._radio_link.port.send(rls.encode_on_drb(header, packets), self._radio_link.address)

    def drb_of(self, psi: int, qfi: int | None) -> int | None:
        return sdap.drb_for(self._drbs.wanted, psi, qfi)

    def release(self) -> None:
        """5.3.8. A UE that missed this would not hear paging, so it is repeated until the UE has gone."""
        self._answered()
        self._enter(RrcState.RELEASING)
        self._send_until_answered(rrc.RRCRelease())

    def _carries(self, drb: int | None, psi: int) -> bool:
        return drb is not None and self._drbs.has_served(drb, psi)

    def _hold(self, step: Callable[[], None]) -> None:
        self._held.append(step)
        if len(self._held) > _MOST_WAITING:
            self._give_up()

    def _reconfigured(self, serial: int) -> None:
        if serial == self._serial:
            self._answered()
            self._drbs.confirm()
            self._headers.clear()
        while self._waiting and self._waiting[0][0] <= serial:
            self._srb2_confirmed, self._attempts = True, 0
            self._waiting.popleft()[1]()

    def _make_header(self, psi: int, qfi: int, rqi: bool) -> bytes | None:
        if (drb := self._drbs.for_downlink(psi, qfi)) is None:
            return None
        header = rls.drb_header(self._radio_link.version, self._sti, psi, drb, sdap.downlink_header(qfi, rqi))
        self._headers[psi, qfi, rqi] = header
        return header
