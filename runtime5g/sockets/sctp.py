"""SCTP as NGAP uses it (TS 38.412 7), whichever stack carries it."""

import errno
import struct
from collections.abc import Callable

from runtime5g.sockets.link import MAX_MESSAGE

NGAP_PPID = 60
STREAMS = 16

# Far below the defaults of RFC 9260 16: a restarted peer is noticed within three seconds, since it
# answers a heartbeat with ABORT, and a silent one within about ten.
HEARTBEAT_MS = 1000
RTO_INITIAL_MS = 500
RTO_MIN_MS = 400
RTO_MAX_MS = 1000
MAX_RETRANSMISSIONS = 4

# Values of socket options (RFC 6458 8.1) that both stacks lay out alike.
RTO_INFO = struct.pack("IIII", 0, RTO_INITIAL_MS, RTO_MAX_MS, RTO_MIN_MS)
INIT_MESSAGE = struct.pack("HHHH", STREAMS, STREAMS, MAX_RETRANSMISSIONS, RTO_MAX_MS)
ON = struct.pack("i", 1)


def send_info(stream: int, streams: int) -> bytes:
    """A struct sctp_sndinfo. Stream 0 is kept for signalling that concerns no UE, where there is another."""
    if stream >= streams:
        stream = 1 + stream % (streams - 1) if streams > 1 else 0
    return struct.pack("HH4sII", stream, 0, NGAP_PPID.to_bytes(4), 0, 0)


class Reassembly:
    """Either stack may hand over a long message in parts."""

    def __init__(self, read: Callable[[], tuple[bytes, bool]]) -> None:
        self._read = read
        self._parts = b""

    def receive(self) -> bytes | None:
        while True:
            part, last = self._read()
            if not part:
                return None
            self._parts += part
            if len(self._parts) > MAX_MESSAGE:
                raise OSError(errno.EMSGSIZE, f"the peer sent a message of more than {MAX_MESSAGE} octets")
            if last:
                message, self._parts = self._parts, b""
                return message
