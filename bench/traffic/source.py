"""The load: ready-made UDP packets, put into a device many at a time."""

import ctypes
import errno
import os
import random
import socket
import struct
from collections.abc import Sequence

from userplane.classify.headers import ETHERTYPE_IPV4, UDP

SERVER = "192.0.2.9"
FIRST_PORT = 5000
PORTS = 16
"""Flows go to so many ports of the server, in turn."""

_SOL_PACKET, _PACKET_QDISC_BYPASS = 263, 20
_IOVEC = struct.Struct("PN")
_MMSGHDR = struct.Struct("PIPNPNi0PI0P")
_libc = ctypes.CDLL(None, use_errno=True)


def udp_packets(flows: int, sizes: Sequence[int]) -> list[bytes]:
    """Neighbours never share a flow, and sizes are drawn at random. Nothing on the way reads a checksum."""
    rng, packets = random.Random(0), []
    for number in range(max(flows, 4096)):
        size, (host, flow) = rng.choice(sizes), divmod(number % flows, 1 << 15)
        addresses = bytes([10, 45, 0, 2 + host]) + socket.inet_aton(SERVER)
        header = struct.pack("!BxH4xBB2x", 0x45, size, 64, UDP) + addresses
        header += struct.pack("!HHH2x", 10000 + flow, FIRST_PORT + flow % PORTS, size - 20)
        packets.append(header.ljust(size, b"\0"))
    return packets


def _buffer(parts: Sequence[bytes]) -> ctypes.Array[ctypes.c_char]:
    return ctypes.create_string_buffer(b"".join(parts))


class PacketSource:
    """Goes round its packets with `sendmmsg`, so that it costs far less than what it feeds."""

    def __init__(self, packets: Sequence[bytes]) -> None:
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self._socket.setsockopt(_SOL_PACKET, _PACKET_QDISC_BYPASS, 1)
        self._octets = _buffer(packets)
        vectors, place = [], ctypes.addressof(self._octets)
        for packet in packets:
            vectors.append(_IOVEC.pack(place, len(packet)))
            place += len(packet)
        self._vectors = _buffer(vectors)
        first = ctypes.addressof(self._vectors)
        self._messages = _buffer(
            [
                _MMSGHDR.pack(0, 0, first + _IOVEC.size * number, 1, 0, 0, 0, 0)
                for number in range(len(packets))
            ]
        )
        self._count, self._next = len(packets), 0

    def attach(self, device: str) -> None:
        self._socket.bind((device, ETHERTYPE_IPV4))

    def send(self, count: int) -> int:
        """Up to so many, as far as the device's queue has room. Gives the number that went."""
        start = ctypes.byref(self._messages, self._next * _MMSGHDR.size)
        sent: int = _libc.sendmmsg(self._socket.fileno(), start, min(count, self._count - self._next), 0)
        if sent < 0 and ctypes.get_errno() == errno.ENOBUFS:
            return 0
        if sent < 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        self._next = (self._next + sent) % self._count
        return sent
