"""Real TUN and TAP devices. Making one takes milliseconds, so a thread does it while its packets wait."""

import contextlib
import math
import os
import socket
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from itertools import repeat

import trio

from proto5g.identity import SessionType
from runtime5g.links import SetupError
from runtime5g.service import Service
from userplane.devices import kernel
from userplane.devices.base import HostAddress, PacketObserver, PacketReceiver, Prefix
from userplane.devices.wire import ETHERTYPE_UNSTRUCTURED, Sniffer, send_through

BATCH = 256
"""Packets that one device hands over before signalling and other devices get a turn."""
HELD_PACKETS = 8192
"""That may wait for one device to become ready."""
WAITING_JOBS = 65536
"""Devices to make, addresses to add and packets to inject. More are refused."""

_LONGEST_PACKET = 65536 + 32
_UNSTRUCTURED_INFORMATION = ETHERTYPE_UNSTRUCTURED.to_bytes(4)

_Job = Callable[[], Awaitable[None]]


class TunDevices:
    """Its tasks run in the nursery, and cancelling that removes the devices.

    Raises `SetupError` at once if this process cannot make devices.
    """

    def __init__(self, service: Service, nursery: trio.Nursery) -> None:
        os.close(kernel.create("qoslab%d", SessionType.IPV4)[0])
        self.service = service
        self.nursery = nursery
        # One queue keeps the order, so a name is free again before it is used anew. `offer` bounds it.
        self._jobs, waiting = trio.open_memory_channel[_Job](math.inf)
        self._failure: SetupError | None = None
        self._descriptors: set[int] = set()
        self._reserved: dict[str, socket.socket] = {}
        nursery.start_soon(self._work, waiting)

    def reserve(self, stem: str) -> None:
        if stem not in self._reserved:
            self._reserved[stem] = kernel.reserve(stem)

    def open(self, name: str, carries: SessionType, mtu: int, receiver: PacketReceiver) -> "_HostTun":
        return _HostTun(self, name, carries, mtu, receiver)

    def open_flow(self, name: str, carries: SessionType, observer: PacketObserver) -> "_FlowTun":
        return _FlowTun(self, name, carries, observer)

    async def settled(self) -> None:
        done = trio.Event()

        async def mark() -> None:
            done.set()

        self.queue(mark)
        await done.wait()
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def offer(self, job: _Job, device: str) -> str | None:
        """Gives why not if too much waits already, which `settled` then reports."""
        if self._jobs.statistics().current_buffer_used < WAITING_JOBS:
            self.queue(job)
            return None
        why = f"cannot set up {device}: devices are asked for faster than the kernel makes them"
        self._failure = self._failure or SetupError(why)
        self.service.discard("dropped_device_jobs", why)
        return why

    def queue(self, job: _Job) -> None:
        """For what must not be refused: one removal for each device, and one mark for each waiting task."""
        self._jobs.send_nowait(job)

    def report(self, fault: str) -> None:
        self.service.counters["device_failures"] += 1
        self.service.log.error(fault)

    async def _work(self, waiting: trio.MemoryReceiveChannel[_Job]) -> None:
        try:
            async for job in waiting:
                try:
                    await job()
                except SetupError as error:
                    self._failure = self._failure or error
                    self.report(str(error))
        finally:
            while self._descriptors:
                _close_when_unused(self._descriptors.pop())
            while self._reserved:
                self._reserved.popitem()[1].close()


def _close_when_unused(descriptor: int) -> None:
    trio.lowlevel.notify_closing(descriptor)
    os.close(descriptor)


class _Tun:
    def __init__(self, owner: TunDevices, name: str, carries: SessionType) -> None:
        self._owner = owner
        self._service = owner.service
        self._name = name
        self._carries = carries
        self._descriptor = -1
        self._held: list[bytes] | None = []
        """None once the device has been made, or could not be."""
        self._closed = False
        self.fault = owner.offer(self._make, name)
        if self.fault:
            self._held, self._closed = None, True

    @property
    def exists(self) -> bool:
        return self._held is None and self._usable and not self._closed

    def write(self, packets: Sequence[bytes]) -> None:
        if self._held is not None:
            room = HELD_PACKETS - len(self._held)
            self._held += packets[:room]
            if len(packets) > room:
                self._service.counters["dropped_device_not_ready"] += len(packets) - room
        elif self._usable:
            self._write_now(packets)
        else:
            self._service.counters["dropped_no_device"] += len(packets)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._owner.queue(self._remove)

    @property
    def _usable(self) -> bool:
        return self._descriptor in self._owner._descriptors

    def _configure(self) -> None:
        raise NotImplementedError

    async def _make(self) -> None:
        try:
            if not self._closed or self._held:
                self._descriptor, _ = await trio.to_thread.run_sync(kernel.create, self._name, self._carries)
                self._owner._descriptors.add(self._descriptor)
                await trio.to_thread.run_sync(self._configure)
                self._owner.nursery.start_soon(self._read)
        except SetupError as error:
            self.fault = str(error)
            await self._remove()
            raise
        finally:
            held, self._held = self._held, None
            if held:
                self._service.call(self.write, held)

    async def _remove(self) -> None:
        if self._usable:
            descriptor, self._descriptor = self._descriptor, -1
            self._owner._descriptors.remove(descriptor)
            trio.lowlevel.notify_closing(descriptor)
            with trio.CancelScope(shield=True):
                await trio.to_thread.run_sync(os.close, descriptor)

    async def _read(self) -> None:
        """A read is also how the loss of a device shows, so even one that the host never sends to is read."""
        with contextlib.suppress(trio.ClosedResourceError):
            while self._usable:
                await trio.lowlevel.wait_readable(self._descriptor)
                if self._closed or not self._usable:
                    return
                self._read_batch()

    def _read_batch(self) -> None:
        packets: list[bytes] = []
        try:
            # `extend` keeps what it has when a read finds the queue empty.
            packets.extend(map(os.read, repeat(self._descriptor, BATCH), repeat(_LONGEST_PACKET)))
        except BlockingIOError:
            pass
        except OSError:
            self.fault = f"another program has deleted the device {self._name}: restart this one"
            self._owner.report(self.fault)
            self.close()
        if packets:
            self._take(packets)

    def _take(self, packets: list[bytes]) -> None:
        """What the host has sent."""

    def _write_now(self, packets: Sequence[bytes]) -> None:
        if self._carries is SessionType.UNSTRUCTURED:
            packets = [_UNSTRUCTURED_INFORMATION + packet for packet in packets]
        writes = map(os.write, repeat(self._descriptor), packets)
        while True:
            try:
                sum(writes)
                return
            except OSError as error:
                self._service.discard("dropped_device_write", str(error), device=self._name)


class _HostTun(_Tun):
    def __init__(
        self, owner: TunDevices, name: str, carries: SessionType, mtu: int, receiver: PacketReceiver
    ) -> None:
        super().__init__(owner, name, carries)
        self._mtu = mtu
        self._receiver = receiver

    def add_address(self, address: HostAddress, routes: Sequence[Prefix] = ()) -> None:
        if refusal := self._owner.offer(partial(self._add_address, address, routes), self._name):
            self.fault = self.fault or refusal

    def inject(self, packet: bytes) -> None:
        self._owner.offer(partial(self._in_thread, partial(self._send_through, packet)), self._name)

    async def _add_address(self, address: HostAddress, routes: Sequence[Prefix]) -> None:
        try:
            await self._in_thread(partial(kernel.add_address, self._name, address, routes))
        except SetupError as error:
            self.fault = self.fault or str(error)
            raise

    def _send_through(self, packet: bytes) -> None:
        try:
            send_through(self._name, self._carries, packet)
        except OSError as error:
            raise SetupError(f"cannot send {len(packet)} octets into {self._name}: {error}") from None

    async def _in_thread(self, work: Callable[[], None]) -> None:
        if self._usable:
            await trio.to_thread.run_sync(work)

    def _configure(self) -> None:
        kernel.bring_up(self._name, self._carries, self._mtu)

    def _take(self, packets: list[bytes]) -> None:
        if self._carries is SessionType.UNSTRUCTURED:
            packets = [packet[len(_UNSTRUCTURED_INFORMATION) :] for packet in packets]
        self._service.call(self._receiver, packets)


class _FlowTun(_Tun):
    def __init__(self, owner: TunDevices, name: str, carries: SessionType, observer: PacketObserver) -> None:
        super().__init__(owner, name, carries)
        self._observer = observer
        self._sniffer: Sniffer | None = None

    def _configure(self) -> None:
        kernel.bring_up_sealed(self._name)

    def _write_now(self, packets: Sequence[bytes]) -> None:
        if not self._service.trace.wants_packets:
            self._stop_sniffing()
        elif self._sniffer is None:
            try:
                self._sniffer = Sniffer(self._name)
            except OSError as error:
                self._service.discard("dropped_from_trace", f"reading a device needs CAP_NET_RAW: {error}")
        if self._sniffer is None:
            super()._write_now(packets)
            return
        # The kernel shows a packet to the sniffer within the write, so its buffer never holds many.
        for packet in packets:
            super()._write_now([packet])
            for seen in self._sniffer.seen():
                self._observer(seen)

    def _stop_sniffing(self) -> None:
        if self._sniffer is not None:
            self._sniffer.close()
            self._sniffer = None

    async def _remove(self) -> None:
        self._stop_sniffing()
        await super()._remove()
