"""The kernel's SCTP, through one-to-one sockets (RFC 6458 4)."""

import contextlib
import socket
import struct

from runtime5g.links import Address
from runtime5g.sockets import sctp
from runtime5g.sockets.kernel import KernelCarrier, KernelConnection

# From linux/sctp.h.
SCTP_RTOINFO = 0
SCTP_ASSOCINFO = 1
SCTP_INITMSG = 2
SCTP_NODELAY = 3
SCTP_PEER_ADDR_PARAMS = 9
SCTP_STATUS = 14
SCTP_SNDINFO = 2
SPP_HB_ENABLE = 1

_HEARTBEATS = struct.pack("=132xIH8xI6x", sctp.HEARTBEAT_MS, sctp.MAX_RETRANSMISSIONS, SPP_HB_ENABLE)
_OUTBOUND_STREAMS = struct.Struct("=18xH156x")  # struct sctp_status
_OPTIONS = [
    (socket.IPPROTO_SCTP, SCTP_RTOINFO, sctp.RTO_INFO),
    (socket.IPPROTO_SCTP, SCTP_ASSOCINFO, struct.pack("=4xH14x", sctp.MAX_RETRANSMISSIONS)),
    (socket.IPPROTO_SCTP, SCTP_INITMSG, sctp.INIT_MESSAGE),
    (socket.IPPROTO_SCTP, SCTP_NODELAY, sctp.ON),
    (socket.IPPROTO_SCTP, SCTP_PEER_ADDR_PARAMS, _HEARTBEATS),
]


def available() -> bool:
    try:
        socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP).close()
    except OSError:
        return False
    return True


class _Association(KernelConnection):
    def __init__(self, sock: socket.socket, peer: Address) -> None:
        super().__init__(sock, peer)
        self._reassembly = sctp.Reassembly(self._read)
        self._streams = 1
        with contextlib.suppress(OSError):  # it is over already, as the first read will tell
            status = sock.getsockopt(socket.IPPROTO_SCTP, SCTP_STATUS, _OUTBOUND_STREAMS.size)
            (self._streams,) = _OUTBOUND_STREAMS.unpack(status)

    def frame(self, message: bytes) -> bytes:
        return message

    def send(self, octets: bytes, stream: int) -> int:
        info = (socket.IPPROTO_SCTP, SCTP_SNDINFO, sctp.send_info(stream, self._streams))
        return self._socket.sendmsg([octets], [info], socket.MSG_NOSIGNAL)

    def receive(self) -> bytes | None:
        return self._reassembly.receive()

    def _read(self) -> tuple[bytes, bool]:
        part, _, flags, _ = self._socket.recvmsg(65536)
        return part, bool(flags & socket.MSG_EOR)


SCTP = KernelCarrier("SCTP", socket.IPPROTO_SCTP, _OPTIONS, _Association)
