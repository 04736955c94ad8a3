"""The receiver: it stands where the gNB would, counts user data, and passes signalling on to the gNB."""

import contextlib
import socket
import sys
import time
from typing import NamedTuple

from bench.traffic.source import PacketSource
from proto5g.radio import rls
from runtime5g.links import Address
from runtime5g.sockets.udp import SO_RCVBUFFORCE, UDP_GRO

ADDRESS = ("127.0.0.1", rls.PORT)
WINDOW = 1536
"""Packets under way. The device's queue holds them all, so the load wastes no time on drops."""

_PAUSE = 0.001
_STALL = 1.0
"""After so many seconds with no arrival, what is under way counts as lost."""
_ANCILLARY = socket.CMSG_SPACE(4)


class Flood(NamedTuple):
    rate: float
    """Packets a second that arrived."""
    arrived: int
    lost: int
    harness_share: float
    """Of one core, for source and sink together."""
    starved_share: float
    """How often the sink found nothing under way, which is when the harness held the sender back."""


class Sink:
    def __init__(self, gnb: Address) -> None:
        self._gnb = gnb
        self._socket = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 32 << 20)
        with contextlib.suppress(PermissionError):
            self._socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
        # As our gNB has it.
        self._socket.setsockopt(socket.SOL_UDP, UDP_GRO, 1)
        self._socket.bind(ADDRESS)
        self._towards_gnb: dict[Address, socket.socket] = {}
        self._buffer = bytearray(2048)

    def poll(self) -> int:
        """Relay what signalling there is. Gives the number of user packets since the last call."""
        for ue, link in self._towards_gnb.items():
            with contextlib.suppress(BlockingIOError):
                while True:
                    self._socket.sendto(link.recv(65535), ue)
        count, buffer, receive = 0, self._buffer, self._socket.recvmsg_into
        with contextlib.suppress(BlockingIOError):
            while True:
                size, ancillary, _, ue = receive((buffer,), _ANCILLARY, socket.MSG_TRUNC)
                step = int.from_bytes(ancillary[0][2], sys.byteorder) if ancillary else size
                if buffer[rls.PDU_TYPE_OFFSET] in rls.USER_DATA:
                    count += -(-size // step)
                else:
                    self._relay(ue, bytes(buffer[:size]), step)
        return count

    def _relay(self, ue: Address, octets: bytes, step: int) -> None:
        if ue not in self._towards_gnb:
            self._towards_gnb[ue] = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        for start in range(0, len(octets), step):
            self._towards_gnb[ue].sendto(octets[start : start + step], self._gnb)

    def flood(self, source: PacketSource, seconds: float) -> Flood:
        """Keep the window full for so long, then wait for the rest."""
        start = progress = now = time.monotonic()
        cpu = time.process_time()
        sent = arrived = given_up = polls = starved = 0
        while now < start + seconds:
            sent += source.send(WINDOW - (sent - arrived - given_up))
            time.sleep(_PAUSE)
            new, now = self.poll(), time.monotonic()
            arrived, polls = arrived + new, polls + 1
            starved += arrived + given_up >= sent
            if new:
                progress = now
            elif now > progress + _STALL:
                given_up, progress = sent - arrived, now
            given_up = min(given_up, sent - arrived)
        rate, share = arrived / (now - start), (time.process_time() - cpu) / (now - start)
        while arrived < sent and time.monotonic() < progress + _STALL:
            time.sleep(_PAUSE)
            if new := self.poll():
                arrived, progress = arrived + new, time.monotonic()
        return Flood(rate, arrived, max(sent - arrived, 0), share, starved / polls)
