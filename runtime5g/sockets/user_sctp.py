"""SCTP for kernels that have none: libusrsctp, over raw IP sockets of ours.

A raw socket sees every SCTP packet of the host, and a stack answers those that are not its own with
ABORT. Each endpoint therefore feeds the stack only what is addressed to its port, and so several
processes can share a host.
"""

import contextlib
import errno
import functools
import socket
import struct
from collections import Counter

import trio

from runtime5g.links import Address, SetupError
from runtime5g.service import Service
from runtime5g.sockets import libusrsctp, sctp
from runtime5g.sockets.addresses import bound_socket, cannot_bind, close_socket, source_towards
from runtime5g.sockets.kernel import BACKLOG

# From usrsctp.h.
SCTP_RTOINFO = 1
SCTP_ASSOCINFO = 2
SCTP_INITMSG = 3
SCTP_NODELAY = 4
SCTP_PEER_ADDR_PARAMS = 10
SPP_HB_ENABLE = 1

IP_PKTINFO = 8

_HEARTBEATS = struct.pack("132xI4xI4xH2x", sctp.HEARTBEAT_MS, SPP_HB_ENABLE, sctp.MAX_RETRANSMISSIONS)
_OPTIONS = [
    (SCTP_RTOINFO, sctp.RTO_INFO),
    (SCTP_ASSOCINFO, struct.pack("16xH2x", sctp.MAX_RETRANSMISSIONS)),
    (SCTP_INITMSG, sctp.INIT_MESSAGE),
    (SCTP_NODELAY, sctp.ON),
    (SCTP_PEER_ADDR_PARAMS, _HEARTBEATS),
]
_TICK = 0.05
_TURN = 64
_IDLE_PATHS = 256
_SHORTEST_PACKET = 16

Ancillary = tuple[tuple[int, int, bytes], ...]
Route = tuple[str, Ancillary]
"""The peer's address, and the packet information that names ours."""


def check() -> None:
    """Raises `SetupError` unless this process can run SCTP by itself."""
    try:
        libusrsctp.stack()
    except OSError:
        remedy = "run `modprobe sctp`, or install the package libusrsctp2"
        raise SetupError(f"this kernel has no SCTP, and libusrsctp is missing: {remedy}") from None
    try:
        socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_SCTP).close()
    except PermissionError:
        remedy = "run `modprobe sctp`, or run as root or with that capability"
        raise SetupError(f"this kernel has no SCTP, and libusrsctp needs CAP_NET_RAW: {remedy}") from None


def _new_socket() -> libusrsctp.Socket:
    sock = libusrsctp.Socket()
    for option, value in _OPTIONS:
        sock.setsockopt(socket.IPPROTO_SCTP, option, value)
    return sock


class _Endpoint:
    """One local port. It lives until its maker and each of its associations have released it."""

    def __init__(self, address: Address, service: Service, nursery: trio.Nursery) -> None:
        # The kernel knows nothing of our ports. Holding the TCP port of the same number, without
        # listening, settles among processes who has which.
        self._claim = bound_socket("SCTP", address, socket.SOCK_STREAM)
        host, self.port = self._claim.getsockname()[:2]
        self._raw = bound_socket("SCTP", (host, 0), socket.SOCK_RAW, socket.IPPROTO_SCTP)
        self._raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        if self._raw.family == socket.AF_INET:
            self._raw.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
        else:
            self._raw.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
        self._service = service
        self._stack = libusrsctp.stack()
        self._paths: dict[Route, int] = {}
        self._users = Counter([0])
        self._only_path = 0
        self._changed = trio.Event()
        nursery.start_soon(self._run)

    def dial(self, host: str) -> int:
        """The path to the one peer of a client."""
        self._only_path = self._add_path((host, ()))
        return self._only_path

    def peer_host(self, path: int) -> str:
        return next((host for (host, _), known in self._paths.items() if known == path), "")

    def hold(self, path: int) -> None:
        self._users[path] += 1

    def release(self, path: int = 0) -> None:
        self._users -= Counter([path])
        if not self._users:
            for known in self._paths.values():
                self._stack.remove_path(known)
            close_socket(self._raw)
            self._claim.close()

    async def changed(self) -> None:
        """Until the stack has next been fed packets or the time."""
        await self._changed.wait()

    async def _run(self) -> None:
        while self._users:
            # Shielded, so that associations can still shut down when their tasks are cancelled.
            with trio.move_on_after(_TICK, shield=True), contextlib.suppress(trio.ClosedResourceError):
                await trio.lowlevel.wait_readable(self._raw)
            with contextlib.suppress(OSError):
                for _ in range(_TURN):
                    packet, ancillary, _, source = self._raw.recvmsg(65535, 64)
                    self._take(packet, (source[0], tuple(ancillary)))
            self._stack.run_timers()
            self._changed.set()
            self._changed = trio.Event()

    def _take(self, packet: bytes, route: Route) -> None:
        if self._raw.family == socket.AF_INET:
            packet = packet[4 * (packet[0] & 0x0F) :]
        if int.from_bytes(packet[2:4]) != self.port:
            return
        if len(packet) < _SHORTEST_PACKET or not self._stack.checksum_is_right(packet):
            self._service.discard("dropped_bad_sctp", "not an SCTP packet", peer=route[0])
            return
        self._stack.feed(self._only_path or self._paths.get(route) or self._add_path(route), packet)

    def _add_path(self, route: Route) -> int:
        if len(self._paths) >= len(self._users) + _IDLE_PATHS:
            oldest = next(known for known, path in self._paths.items() if path not in self._users)
            self._stack.remove_path(self._paths.pop(oldest))
        path = self._paths[route] = self._stack.add_path(functools.partial(self._send, route))
        return path

    def _send(self, route: Route, packet: bytes) -> None:
        host, ancillary = route
        try:
            self._raw.sendmsg([packet], ancillary, 0, (host, 0))
        except OSError:
            self._service.counters["dropped_sctp_send"] += 1


class _Association:
    def __init__(self, endpoint: _Endpoint, sock: libusrsctp.Socket, path: int, peer: Address) -> None:
        endpoint.hold(path)
        self.peer = peer
        self.readable = self.writable = endpoint.changed
        self._endpoint = endpoint
        self._socket = sock
        self._path = path
        self._reassembly = sctp.Reassembly(sock.receive)
        _, self._streams = sock.status()

    def frame(self, message: bytes) -> bytes:
        return message

    def send(self, octets: bytes, stream: int) -> int:
        self._socket.send(octets, sctp.send_info(stream, self._streams))
        return len(octets)

    def receive(self) -> bytes | None:
        return self._reassembly.receive()

    async def aclose(self) -> None:
        try:
            self._socket.shutdown()
            while self._socket.status()[0] != libusrsctp.SCTP_CLOSED:
                await self._endpoint.changed()
        finally:
            self._socket.close()
            self._endpoint.release(self._path)


class _Acceptor:
    def __init__(self, endpoint: _Endpoint) -> None:
        self._endpoint = endpoint
        self._socket = _new_socket()
        self._socket.bind(0, endpoint.port)
        self._socket.listen(BACKLOG)

    async def accept(self) -> _Association:
        while True:
            try:
                sock, path, port = self._socket.accept()
            except BlockingIOError:
                await self._endpoint.changed()
            else:
                return _Association(self._endpoint, sock, path, (self._endpoint.peer_host(path), port))

    def close(self) -> None:
        self._socket.close()
        self._endpoint.release()


def listen(address: Address, service: Service, nursery: trio.Nursery) -> _Acceptor:
    endpoint = _Endpoint(address, service, nursery)
    try:
        return _Acceptor(endpoint)
    except OSError as error:
        endpoint.release()
        raise cannot_bind("SCTP", address, error) from None


async def connect(address: Address, service: Service, nursery: trio.Nursery) -> _Association:
    endpoint = _Endpoint((source_towards(address), 0), service, nursery)
    with contextlib.ExitStack() as undo, contextlib.ExitStack() as on_failure:
        undo.callback(endpoint.release)
        path, sock = endpoint.dial(address[0]), _new_socket()
        on_failure.callback(sock.close)
        sock.bind(path, endpoint.port)
        sock.start_connecting(path, address[1])
        while (state := sock.status()[0]) != libusrsctp.SCTP_ESTABLISHED:
            if state == libusrsctp.SCTP_CLOSED:
                raise OSError(errno.ECONNREFUSED, "no association came about")
            await endpoint.changed()
        on_failure.pop_all()
        return _Association(endpoint, sock, path, address)
