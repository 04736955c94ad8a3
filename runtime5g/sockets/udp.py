"""UDP ports that move datagrams in batches, with the kernel's segmentation offload in both directions."""

import contextlib
import ctypes
import math
import socket
import struct
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import trio

from runtime5g.links import Address, DatagramReceiver, Steering
from runtime5g.service import Service
from runtime5g.sockets.addresses import bound_socket, close_socket, is_numeric, resolve

# From the kernel's headers; Python's socket module lacks them.
SO_SNDBUFFORCE = 32
SO_RCVBUFFORCE = 33
SO_RXQ_OVFL = 40
SO_ATTACH_REUSEPORT_CBPF = 51
UDP_SEGMENT = 103
UDP_GRO = 104

_BUFFER = 4 << 20
_MAX_SEGMENTS = 64
_MAX_PAYLOAD = 65507
_TURN = 256
"""Datagrams that one socket hands over before other tasks get a turn."""
_ANCILLARY = 2 * socket.CMSG_SPACE(4)
_NAME_LIFETIME = 2.0


@dataclass(slots=True)
class _Name:
    host: str | None = None
    expires: float = -math.inf


class UdpPort:
    """With `steering`, two sockets share the port, so that signalling has a kernel queue of its own."""

    def __init__(
        self,
        service: Service,
        nursery: trio.Nursery,
        address: Address,
        receiver: DatagramReceiver,
        steering: Steering | None,
    ) -> None:
        self._service = service
        self._nursery = nursery
        self._receiver = receiver
        # Bound without SO_REUSEPORT, so that a port in use is refused.
        self._socket = bound_socket("UDP", address, socket.SOCK_DGRAM)
        self.address: Address = self._socket.getsockname()[:2]
        self._sockets = [self._socket]
        if steering:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            self._sockets.append(
                bound_socket("UDP", self.address, socket.SOCK_DGRAM, reuse=socket.SO_REUSEPORT)
            )
            _steer(self._socket, steering)
        self._overflows = dict.fromkeys(self._sockets, 0)
        self._largest_segment = (
            _MAX_PAYLOAD // 2 if _try_option(self._socket, socket.SOL_UDP, UDP_SEGMENT, 0) else 0
        )
        self._names: dict[str, _Name] = {}
        for place, sock in enumerate(self._sockets, 1):
            _tune(sock)
            nursery.start_soon(self._read, self._sockets[:place])

    def close(self) -> None:
        for sock in self._sockets:
            close_socket(sock)

    def send(self, datagrams: Sequence[bytes], to: Address) -> None:
        if not is_numeric(to[0]):
            if (host := self._look_up(to[0])) is None:
                self._service.counters["dropped_name_unresolved"] += len(datagrams)
                return
            to = (host, to[1])
        start, count = 0, len(datagrams)
        while start < count:
            # One call takes datagrams of one size, and then one that is shorter.
            size, end = len(datagrams[start]), start + 1
            if end < count and 0 < size <= self._largest_segment:
                limit = min(count, start + _MAX_SEGMENTS, start + _MAX_PAYLOAD // size)
                while end < limit and len(datagrams[end]) == size:
                    end += 1
                if end < limit and 0 < len(datagrams[end]) < size:
                    end += 1
            if end - start == 1:
                self._send_one(datagrams[start], to)
            else:
                self._send_segments(datagrams[start:end], size, to)
            start = end

    def _send_one(self, datagram: bytes, to: Address) -> bool:
        try:
            self._socket.sendto(datagram, to)
        except OSError as error:
            self._service.discard("dropped_udp_send", str(error), to=to[0])
            return False
        return True

    def _send_segments(self, datagrams: Sequence[bytes], size: int, to: Address) -> None:
        segment = (socket.SOL_UDP, UDP_SEGMENT, size.to_bytes(2, sys.byteorder))
        try:
            self._socket.sendmsg((b"".join(datagrams),), (segment,), 0, to)
        except BlockingIOError:
            self._service.counters["dropped_udp_send"] += len(datagrams)
        except OSError:
            # If they go one by one, it was the offload that failed: it cannot fragment, for one thing.
            if sum(self._send_one(datagram, to) for datagram in datagrams) == len(datagrams):
                self._largest_segment = size - 1

    def _look_up(self, name: str) -> str | None:
        """The last known address. A peer that restarts may come back with another, so it is refreshed."""
        entry = self._names.setdefault(name, _Name())
        if entry.expires <= self._service.now() and self._socket.fileno() >= 0:
            entry.expires = math.inf
            self._nursery.start_soon(self._refresh, name, entry)
        return entry.host

    async def _refresh(self, name: str, entry: _Name) -> None:
        try:
            entry.host = await resolve(name, self._socket.family)
        except OSError as error:
            self._service.discard("name_lookups_failed", str(error), name=name)
        entry.expires = self._service.now() + (_NAME_LIFETIME if entry.host else 0)

    async def _read(self, sockets: list[socket.socket]) -> None:
        """Waits for the last socket. Signalling goes first, so that data does not overtake it."""
        try:
            while sockets[-1].fileno() >= 0:
                await trio.lowlevel.wait_readable(sockets[-1])
                for sock in sockets:
                    self._drain(sock)
        except trio.ClosedResourceError:
            pass
        finally:
            self.close()

    def _drain(self, sock: socket.socket) -> None:
        batches: dict[Address, list[bytes]] = {}
        receive, room = sock.recvmsg, _TURN
        with contextlib.suppress(OSError):
            while room > 0:
                octets, ancillary, _, source = receive(65535, _ANCILLARY)
                datagrams = self._split(sock, octets, ancillary) if ancillary else [octets]
                room -= len(datagrams)
                if source in batches:
                    batches[source] += datagrams
                else:
                    batches[source] = datagrams
        for source, batch in batches.items():
            self._service.call(self._receiver, batch, source[:2])

    def _split(
        self, sock: socket.socket, octets: bytes, ancillary: list[tuple[int, int, bytes]]
    ) -> list[bytes]:
        """Undoes the kernel's coalescing, and takes over its count of drops."""
        datagrams = [octets]
        for _, kind, value in ancillary:
            number = int.from_bytes(value, sys.byteorder)
            if kind == UDP_GRO:
                datagrams = [octets[start : start + number] for start in range(0, len(octets), number)]
            elif number != self._overflows[sock]:
                self._service.counters["dropped_udp_queue_full"] += (number - self._overflows[sock]) % 2**32
                self._overflows[sock] = number
        return datagrams


def _try_option(sock: socket.socket, level: int, option: int, value: int) -> bool:
    try:
        sock.setsockopt(level, option, value)
    except OSError:
        return False
    return True


def _tune(sock: socket.socket) -> None:
    for privileged, capped in ((SO_RCVBUFFORCE, socket.SO_RCVBUF), (SO_SNDBUFFORCE, socket.SO_SNDBUF)):
        if not _try_option(sock, socket.SOL_SOCKET, privileged, _BUFFER):
            sock.setsockopt(socket.SOL_SOCKET, capped, _BUFFER)
    _try_option(sock, socket.SOL_SOCKET, SO_RXQ_OVFL, 1)
    _try_option(sock, socket.SOL_UDP, UDP_GRO, 1)


def _steer(sock: socket.socket, steering: Steering) -> None:
    """A classic BPF program picks the socket: the second for user data, the first for all else."""
    load_octet, jump_if_equal, answer = 0x30, 0x15, 0x06
    count = len(steering.values)
    program = [(load_octet, 0, 0, steering.offset)]
    program += [(jump_if_equal, count - place, 0, value) for place, value in enumerate(steering.values)]
    program += [(answer, 0, 0, 0), (answer, 0, 0, 1)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *line) for line in program))
    sock.setsockopt(
        socket.SOL_SOCKET, SO_ATTACH_REUSEPORT_CBPF, struct.pack("HP", len(program), ctypes.addressof(code))
    )
