"""The access stratum of one UE on WLAN: NAS over TCP and user packets in GRE, to the gateway."""

from collections.abc import Callable, Sequence
from typing import TypeVarTuple

from proto5g import wlan
from proto5g.batches import split_by_header
from proto5g.identity import STmsi
from proto5g.octets import DecodeError
from runtime5g.context import Context
from runtime5g.links import Address, Closer, DatagramPort, Link, Network, Transport
from runtime5g.outcome import Outcome
from runtime5g.timers import Timer
from ue.access.settings import WlanSettings, local_host
from ue.ports import AccessUser, ConnectionRequest, DownlinkSink

Args = TypeVarTuple("Args")

_OPENING_GUARD = 10.0


class WlanAccess:
    """The TCP connection stands for being in range; signalling connections come and go within it."""

    __slots__ = (
        "_context",
        "_dialer",
        "_downlink",
        "_gateway",
        "_link",
        "_network",
        "_number",
        "_open",
        "_opening",
        "_port",
        "_settings",
        "_spis",
        "_user",
        "name",
    )

    _user: AccessUser
    _downlink: DownlinkSink

    def __init__(self, context: Context, settings: WlanSettings, network: Network, name: str) -> None:
        self.name = name
        self._context = context
        self._settings = settings
        self._network = network
        self._dialer: Closer | None = None
        self._link: Link | None = None
        self._port: DatagramPort | None = None
        """Bound once the gateway has welcomed the UE."""
        self._gateway: Address = ("", 0)
        self._number = 0
        self._opening: Timer | None = None
        self._open = False
        self._spis: dict[int, int] = {}

    @property
    def is_foreign(self) -> bool:
        return False

    # From 5GMM and the data path

    def start(self, user: AccessUser, downlink: DownlinkSink) -> None:
        self._user, self._downlink = user, downlink
        self._dialer = self._network.connect(
            Transport.TCP, (self._settings.gateway, self._settings.port), self
        )

    def stop(self) -> None:
        self._leave()
        if self._dialer is not None:
            self._dialer.close()
            self._dialer = None

    def watch_paging(self, s_tmsi: STmsi | None) -> None:
        """There is no paging over non-3GPP access."""

    def connect(self, request: ConnectionRequest) -> None:
        self.release()
        self._opening = self._context.timers.start(
            _OPENING_GUARD if self._port else 0, self._guard, self._fail
        )
        if self._port is not None:
            self._number = (self._number + 1) % 256
            self._send(
                wlan.Open(self._number, self._port.address[1], request.cause, request.s_tmsi, request.nas)
            )

    def send_nas(self, message: bytes) -> None:
        if self._open:
            self._send(wlan.Nas(message))
        else:
            self._context.discard("dropped_no_connection", "NAS with no WLAN connection", ue=self.name)

    def release(self) -> None:
        if self._open or self._opening:
            self._send(wlan.Close(self._number))
        self._end()

    def send_packets(self, psi: int, qfi: int, packets: Sequence[bytes]) -> bool:
        if self._port is None or (spi := self._spis.get(psi)) is None:
            return False
        if packets:
            header = wlan.data_header(spi, qfi)
            self._port.send([header + packet for packet in packets], self._gateway)
        return True

    # From the network

    def link_up(self, link: Link) -> None:
        if self._dialer is not None:
            self._link = link

    def link_down(self, link: Link) -> None:
        if link is self._link:
            self._guard(self._lose_link)

    def link_message(self, link: Link, message: bytes) -> None:
        if link is self._link:
            self._guard(self._read, link, message)

    def _guard(self, handler: Callable[[*Args], None], *args: *Args) -> None:
        self._context.guard(self.name, None, self._recover, handler, *args)

    def _recover(self, outcome: Outcome) -> None:
        self._user.internal_error(outcome)

    def _lose_link(self) -> None:
        welcomed = self._port is not None
        self._leave()
        if welcomed:
            self._user.cell_lost()

    def _read(self, link: Link, message: bytes) -> None:
        try:
            decoded = wlan.decode(message)
        except DecodeError as error:
            self._context.discard("dropped_bad_wlan", error.text, ue=self.name)
        else:
            self._take(link, decoded)

    def _take(self, link: Link, message: wlan.WlanMessage) -> None:
        match message:
            case wlan.Nas(nas) if self._open:
                self._user.nas_received(nas)
            case wlan.ChildSas(spis) if self._open:
                self._spis = dict(spis)
                self._downlink.bearers_changed()
            case wlan.Welcome(plmn, tac, data_port) if self._port is None:
                self._gateway = (link.peer[0], data_port)
                self._port = self._network.bind((local_host(link.peer[:1]), 0), self._received)
                self._user.cell_found(plmn, tac)
            case wlan.Opened(self._number) if self._opening:
                self._end()
                self._open = True
                self._user.connected()
            case wlan.Close(self._number, failure) if self._open or self._opening:
                self._end()
                self._user.disconnected(failure=failure)
            case _:
                self._context.counters["dropped_stale_wlan"] += 1

    def _received(self, datagrams: list[bytes], source: Address) -> None:
        for header, packets in split_by_header(datagrams, wlan.DATA_HEADER_SIZE).items():
            try:
                spi, qfi, rqi = wlan.read_data_header(header)
            except DecodeError as error:
                self._context.discard("dropped_bad_wlan", error.text, len(packets), ue=self.name)
                continue
            if (psi := next((psi for psi, ours in self._spis.items() if ours == spi), None)) is None:
                self._context.counters["dropped_no_bearer"] += len(packets)
                continue
            try:
                self._downlink.downlink(psi, qfi, rqi, packets)
            except Exception as error:
                self._context.internal_error(self.name, error)

    def _send(self, message: wlan.WlanMessage) -> None:
        if self._link is not None:
            self._link.send(wlan.encode(message))

    def _fail(self) -> None:
        self.release()
        self._user.disconnected(failure=True)

    def _end(self) -> None:
        if self._opening is not None:
            self._opening.cancel()
        self._opening, self._open, self._spis = None, False, {}

    def _leave(self) -> None:
        self._end()
        if self._port is not None:
            self._port.close()
        self._link = self._port = None
