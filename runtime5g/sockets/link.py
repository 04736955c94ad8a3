"""A `Link` over any kind of connection: a bounded send queue, and the task that feeds its handler."""

import contextlib
from collections import deque
from typing import Protocol

import trio

from runtime5g.links import Address, LinkHandler
from runtime5g.service import Service

MAX_MESSAGE = 65535
SEND_QUEUE = 65536
_TURN = 64
_FAREWELL = 0.5
"""Seconds for the last messages to leave, once a link is closed."""


class Connection(Protocol):
    """Its plain methods never wait: they raise BlockingIOError, or another OSError if it is broken."""

    peer: Address

    def frame(self, message: bytes) -> bytes:
        """The octets that carry a message."""

    def send(self, octets: bytes, stream: int) -> int:
        """The number of octets taken."""

    def receive(self) -> bytes | None:
        """A whole message, or None once the peer has closed."""

    async def readable(self) -> None: ...

    async def writable(self) -> None: ...

    async def aclose(self) -> None:
        """Closes even if cancelled, though then not gracefully."""


class Acceptor(Protocol):
    async def accept(self) -> Connection: ...

    def close(self) -> None: ...


class Carrier(Protocol):
    """One transport protocol. A module can be one."""

    def listen(self, address: Address, service: Service, nursery: trio.Nursery) -> Acceptor:
        """Raises `SetupError`."""

    async def connect(self, address: Address, service: Service, nursery: trio.Nursery) -> Connection:
        """To a numeric address. Raises OSError."""


class SocketLink:
    def __init__(self, service: Service, connection: Connection, handler: LinkHandler) -> None:
        self.peer = connection.peer
        self._service = service
        self._connection = connection
        self._handler = handler
        self._queue: deque[tuple[bytes, int]] = deque()
        self._queued = trio.Event()
        self._broken = False
        self._open = trio.CancelScope()

    def send(self, message: bytes, stream: int = 0) -> None:
        if self._open.cancel_called:
            self._service.counters["dropped_link_down"] += 1
        elif len(message) > MAX_MESSAGE:
            self._service.discard("dropped_too_long", f"a message of {len(message)} octets is too long")
        elif len(self._queue) >= SEND_QUEUE:
            self._service.discard("dropped_send_queue_full", "the peer does not keep up", peer=self.peer[0])
        else:
            self._queue.append((self._connection.frame(message), stream))
            if len(self._queue) == 1 and not self._flush():
                self._queued.set()

    def close(self) -> None:
        self._open.cancel()

    async def run(self) -> None:
        """Until either end closes the link, or it breaks."""
        try:
            self._service.call(self._handler.link_up, self)
            with self._open:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self._write)
                    await self._read()
                    self.close()
        finally:
            self.close()
            self._service.call(self._handler.link_down, self)
            with trio.move_on_after(_FAREWELL, shield=True):
                async with contextlib.aclosing(self._connection):
                    await self._empty_queue()

    async def _read(self) -> None:
        while True:
            try:
                for _ in range(_TURN):
                    if self._open.cancel_called or (message := self._connection.receive()) is None:
                        return
                    self._service.call(self._handler.link_message, self, message)
            except BlockingIOError:
                if self._broken:
                    return
                await self._connection.readable()
            except OSError as error:
                self._service.log.warning("link broken", peer=self.peer[0], why=error.strerror)
                return
            else:
                await trio.lowlevel.checkpoint()

    async def _write(self) -> None:
        while not self._broken:
            await self._queued.wait()
            self._queued = trio.Event()
            await self._empty_queue()
        # A failed send may have used up the socket's error, for which the reader would then wait for ever.
        # What the peer sent before it went is still delivered.
        await self._read()
        self.close()

    async def _empty_queue(self) -> None:
        while not self._flush():
            await self._connection.writable()

    def _flush(self) -> bool:
        """Sends what the connection takes, and tells whether that was all."""
        try:
            while self._queue:
                octets, stream = self._queue[0]
                if (taken := self._connection.send(octets, stream)) < len(octets):
                    self._queue[0] = (octets[taken:], stream)
                else:
                    self._queue.popleft()
        except BlockingIOError:
            return False
        except OSError:
            self._service.counters["dropped_link_down"] += len(self._queue)
            self._queue.clear()
            self._broken = True
            self._queued.set()
        return True
