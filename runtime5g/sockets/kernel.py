"""What the kernel's TCP and SCTP have in common: listening, connecting and waiting."""

import os
import socket
from collections.abc import Callable

import trio

from runtime5g.links import Address
from runtime5g.sockets.addresses import bound_socket, cannot_bind, close_socket, family, source_towards
from runtime5g.sockets.link import Connection

BACKLOG = 128


class KernelConnection:
    def __init__(self, sock: socket.socket, peer: Address) -> None:
        self._socket = sock
        self.peer = peer

    async def readable(self) -> None:
        await trio.lowlevel.wait_readable(self._socket)

    async def writable(self) -> None:
        await trio.lowlevel.wait_writable(self._socket)

    async def aclose(self) -> None:
        close_socket(self._socket)


class KernelCarrier:
    def __init__(
        self,
        name: str,
        number: int,
        options: list[tuple[int, int, bytes]],
        wrap: Callable[[socket.socket, Address], Connection],
    ) -> None:
        """`options` are set before a socket listens or connects; accepted sockets inherit them."""
        self._name = name
        self._number = number
        self._options = options
        self._wrap = wrap

    def listen(self, address: Address, service: object, nursery: object) -> "_Acceptor":
        sock = bound_socket(self._name, address, socket.SOCK_STREAM, self._number, reuse=socket.SO_REUSEADDR)
        try:
            self._configure(sock)
            sock.listen(BACKLOG)
        except OSError as error:
            sock.close()
            raise cannot_bind(self._name, address, error) from None
        return _Acceptor(sock, self._wrap)

    async def connect(self, address: Address, service: object, nursery: object) -> Connection:
        sock = socket.socket(family(address[0]), socket.SOCK_STREAM | socket.SOCK_NONBLOCK, self._number)
        try:
            self._configure(sock)
            if self._number == socket.IPPROTO_SCTP:
                # Unbound, it would offer the peer every address of the host, those of TUNs included.
                sock.bind((source_towards(address), 0))
            try:
                sock.connect(address)
            except BlockingIOError:
                await trio.lowlevel.wait_writable(sock)
            if error := sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(error, os.strerror(error))
            return self._wrap(sock, address)
        except BaseException:
            close_socket(sock)
            raise

    def _configure(self, sock: socket.socket) -> None:
        for option in self._options:
            sock.setsockopt(*option)


class _Acceptor:
    def __init__(self, sock: socket.socket, wrap: Callable[[socket.socket, Address], Connection]) -> None:
        self._socket = sock
        self._wrap = wrap

    async def accept(self) -> Connection:
        await trio.lowlevel.wait_readable(self._socket)
        sock, peer = self._socket.accept()
        sock.setblocking(False)
        return self._wrap(sock, peer[:2])

    def close(self) -> None:
        close_socket(self._socket)
