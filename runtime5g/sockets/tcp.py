"""Messages over TCP, each behind a length of two octets (TS 24.502 9.4)."""

import socket
import struct

from runtime5g.links import Address
from runtime5g.sockets.kernel import KernelCarrier, KernelConnection

# A peer that has been silent to probes or data for ten seconds is gone.
_OPTIONS = [
    (level, option, struct.pack("i", value))
    for level, option, value in (
        (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1),
        (socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1),
        (socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 2),
        (socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, 2),
        (socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 10_000),
    )
]


class _Framed(KernelConnection):
    def __init__(self, sock: socket.socket, peer: Address) -> None:
        super().__init__(sock, peer)
        self._received = bytearray()

    def frame(self, message: bytes) -> bytes:
        return len(message).to_bytes(2) + message

    def send(self, octets: bytes, stream: int) -> int:
        return self._socket.send(octets, socket.MSG_NOSIGNAL)

    def receive(self) -> bytes | None:
        received = self._received
        while len(received) < (end := 2 + int.from_bytes(received[:2])):
            if not (octets := self._socket.recv(65536)):
                return None
            received += octets
        message = bytes(received[2:end])
        del received[:end]
        return message


TCP = KernelCarrier("TCP", socket.IPPROTO_TCP, _OPTIONS, _Framed)
