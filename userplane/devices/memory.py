"""Devices in memory, for where there are no privileges or the clock is virtual."""

from collections import deque
from collections.abc import Sequence

import trio

from proto5g.identity import SessionType
from runtime5g.context import Context
from userplane.devices.base import HostAddress, PacketObserver, PacketReceiver, Prefix

_KEPT_PACKETS = 256


class MemoryDevices:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.by_name: dict[str, MemoryDevice] = {}

    def reserve(self, stem: str) -> None:
        """No other node sees these devices."""

    def open(self, name: str, carries: SessionType, mtu: int, receiver: PacketReceiver) -> "MemoryDevice":
        return MemoryDevice(self, name, receiver, None)

    def open_flow(self, name: str, carries: SessionType, observer: PacketObserver) -> "MemoryDevice":
        return MemoryDevice(self, name, None, observer)

    async def settled(self) -> None:
        await trio.lowlevel.checkpoint()


class MemoryDevice:
    """The host behind it answers nothing."""

    exists = True
    fault: str | None = None

    def __init__(
        self,
        owner: MemoryDevices,
        name: str,
        receiver: PacketReceiver | None,
        observer: PacketObserver | None,
    ) -> None:
        self._owner = owner
        self._name = name
        self._receiver = receiver
        self._observer = observer
        self.addresses: list[HostAddress] = []
        self.written: deque[bytes] = deque(maxlen=_KEPT_PACKETS)
        """The latest packets, for tests to look at."""
        owner.by_name[name] = self

    def write(self, packets: Sequence[bytes]) -> None:
        self.written += packets
        if self._observer and self._owner.context.trace.wants_packets:
            for packet in packets:
                self._observer(packet)

    def add_address(self, address: HostAddress, routes: Sequence[Prefix] = ()) -> None:
        self.addresses.append(address)

    def inject(self, packet: bytes) -> None:
        if self._receiver:
            self._receiver([packet])

    def close(self) -> None:
        self._receiver = self._observer = None
        if self._owner.by_name.get(self._name) is self:
            del self._owner.by_name[self._name]
