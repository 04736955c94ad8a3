"""Links in memory for the embedded lab: the same octets as on sockets, fit for a virtual clock."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from runtime5g.links import (
    Address,
    DatagramReceiver,
    LinkHandler,
    SetupError,
    Steering,
    Transport,
)
from runtime5g.service import Service

Impairment = Callable[[bytes, Address], Sequence[float]]
"""Given a signalling datagram and its destination, the delay of each copy to deliver: none drops it."""

_RECONNECT_DELAY = 1.0
_EPHEMERAL_PORTS = range(49152, 65536)


class Wires:
    """The medium that the memory networks of several nodes share."""

    def __init__(self) -> None:
        self.ports: dict[Address, MemoryPort] = {}
        self.listeners: dict[tuple[Transport, Address], _Listener] = {}
        self.impairment: Impairment | None = None
        self._turns = itertools.count()

    def complete(self, address: Address) -> Address:
        host, port = address
        host = "127.0.0.1" if host in ("", "0.0.0.0") else host
        return host, port or self._free_port(host)

    def _free_port(self, host: str) -> int:
        """In turn, so that a port is used again as late as may be."""
        for turn in itertools.islice(self._turns, len(_EPHEMERAL_PORTS)):
            if (host, port := _EPHEMERAL_PORTS[turn % len(_EPHEMERAL_PORTS)]) not in self.ports:
                return port
        raise SetupError(f"every free port of {host} is taken: use fewer UEs on WLAN")


class MemoryNetwork:
    def __init__(self, wires: Wires, service: Service) -> None:
        self._wires = wires
        self._service = service

    def bind(
        self, address: Address, receiver: DatagramReceiver, steering: Steering | None = None
    ) -> "MemoryPort":
        address = self._wires.complete(address)
        if address in self._wires.ports:
            raise SetupError(f"two nodes use UDP {address[0]}:{address[1]}: give one another address")
        port = MemoryPort(self._wires, self._service, address, receiver, steering)
        self._wires.ports[address] = port
        return port

    def listen(self, transport: Transport, address: Address, handler: LinkHandler) -> "_Listener":
        key = (transport, self._wires.complete(address))
        if key in self._wires.listeners:
            raise SetupError(f"two nodes listen on {address[0]}:{address[1]}: give one another address")
        listener = self._wires.listeners[key] = _Listener(self._wires, key, self._service, handler)
        return listener

    def connect(self, transport: Transport, address: Address, handler: LinkHandler) -> "_Dialer":
        return _Dialer(self._wires, (transport, address), self._service, handler)


@dataclass(slots=True, eq=False)
class MemoryPort:
    wires: Wires
    service: Service
    address: Address
    receiver: DatagramReceiver
    steering: Steering | None

    def send(self, datagrams: Sequence[bytes], to: Address) -> None:
        if (target := self.wires.ports.get(to)) is None:
            self.service.counters["dropped_no_listener"] += len(datagrams)
            return
        data = []
        for datagram in datagrams:
            if target.steering is None or target.steering.is_data(datagram):
                data.append(datagram)
            else:
                target._take_signalling(datagram, self.address)
        if data:
            target.service.post_data(target.receiver, data, self.address)

    def _take_signalling(self, datagram: bytes, source: Address) -> None:
        impairment = self.wires.impairment
        for delay in impairment(datagram, self.address) if impairment else (0,):
            if delay:
                self.service.timers.start(delay, self.receiver, [datagram], source)
            else:
                self.service.post(self.receiver, [datagram], source)

    def close(self) -> None:
        if self.wires.ports.get(self.address) is self:
            del self.wires.ports[self.address]


@dataclass(slots=True, eq=False)
class _End:
    """One end of a connection."""

    service: Service
    handler: LinkHandler
    peer: Address
    on_down: Callable[[], None] | None = None
    other: "_End | None" = None

    def send(self, message: bytes, stream: int = 0) -> None:
        if (other := self.other) is None:
            self.service.counters["dropped_link_down"] += 1
        else:
            other.service.post(other.handler.link_message, other, message)

    def close(self) -> None:
        if self.other is None:
            return
        for end in (self, self.other):
            end.other = None
            end.service.post(end.handler.link_down, end)
            if end.on_down:
                end.on_down()


@dataclass(slots=True, eq=False)
class _Listener:
    wires: Wires
    key: tuple[Transport, Address]
    service: Service
    handler: LinkHandler

    def close(self) -> None:
        self.wires.listeners.pop(self.key, None)


class _Dialer:
    def __init__(
        self, wires: Wires, key: tuple[Transport, Address], service: Service, handler: LinkHandler
    ) -> None:
        self._wires = wires
        self._key = key
        self._service = service
        self._handler = handler
        self._end: _End | None = None
        self._closed = False
        service.post(self._dial)

    def _dial(self) -> None:
        if self._closed:
            return
        if (listener := self._wires.listeners.get(self._key)) is None:
            self._dial_later()
            return
        near = self._end = _End(self._service, self._handler, self._key[1], self._dial_later)
        far = near.other = _End(listener.service, listener.handler, self._wires.complete(("", 0)), other=near)
        for end in (far, near):
            end.service.post(end.handler.link_up, end)

    def _dial_later(self) -> None:
        if not self._closed:
            self._service.timers.start(_RECONNECT_DELAY, self._dial)

    def close(self) -> None:
        self._closed = True
        if self._end:
            self._end.close()
