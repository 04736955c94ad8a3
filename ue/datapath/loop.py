"""UE test loop mode B: downlink packets return, unchanged, into uplink classification (TS 38.509 5.3.4)."""

from collections.abc import Callable

from proto5g.nas import test_mode
from proto5g.nas.test_mode import LoopMode, TmcMessageType
from proto5g.octets import DecodeError
from runtime5g.context import Context
from runtime5g.timers import Timer

DELAYED_PACKETS = 1024


class LoopModeB:
    __slots__ = ("_active", "_context", "_delay", "_delayed", "_timer", "_uplink", "closed")

    def __init__(self, context: Context, uplink: Callable[[int, list[bytes]], None]) -> None:
        self._context = context
        self._uplink = uplink
        self._active = False
        self.closed = False
        self._delay = 0
        self._timer: Timer | None = None
        self._delayed: list[tuple[int, bytes]] = []

    def command(self, octets: bytes) -> bytes | None:
        """The answer to a test-mode message, if it has one."""
        try:
            message = test_mode.decode(octets)
        except DecodeError as error:
            self._context.discard("dropped_bad_test_mode", error.text)
            return None
        match message.kind:
            case TmcMessageType.ACTIVATE_TEST_MODE if message.mode is LoopMode.B:
                self._active = True
            case TmcMessageType.CLOSE_UE_TEST_LOOP if message.mode is LoopMode.B and self._active:
                self.closed, self._delay = True, message.delay
            case TmcMessageType.OPEN_UE_TEST_LOOP:
                self.open()
            case TmcMessageType.DEACTIVATE_TEST_MODE:
                self._active = False
                self.open()
            case _:
                why = f"{message.name} is not expected: only mode B exists, once test mode is active"
                self._context.discard("dropped_bad_test_mode", why)
                return None
        return test_mode.encode(message.complete())

    def open(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._delayed:
            self._context.counters["dropped_test_loop_opened"] += len(self._delayed)
        self.closed, self._timer, self._delayed = False, None, []

    def take(self, psi: int, packets: list[bytes]) -> None:
        """The first packet starts the delay. Once that is over, packets return at once (TS 36.509 5.4.4)."""
        if not self._delay and self._timer is None:
            self._uplink(psi, packets)
            return
        self._timer = self._timer or self._context.timers.start(self._delay, self._delay_over)
        room = DELAYED_PACKETS - len(self._delayed)
        self._delayed += [(psi, packet) for packet in packets[:room]]
        if len(packets) > room:
            self._context.counters["dropped_test_loop_full"] += len(packets) - room

    def _delay_over(self) -> None:
        delayed, self._delayed = self._delayed, []
        self._delay, self._timer = 0, None
        for psi, packet in delayed:
            self._uplink(psi, [packet])
