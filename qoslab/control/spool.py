"""Carries the trace to a reader that may be slow, without ever holding up a node."""

import time
from collections import Counter
from collections.abc import Callable, Collection

import trio

from proto5g.words import counted
from runtime5g.context import Context
from runtime5g.pcapng import PcapngWriter
from runtime5g.trace import Event, LostEvents, Node, Packet

PACKET_BACKLOG = 8 << 20
BACKLOG = 16 << 20
"""In octets. The difference is kept for signalling, which user packets thus cannot crowd out."""

Write = Callable[[bytes], object]


class Spool:
    """A trace listener. `encoder` makes the listener that turns events into octets."""

    def __init__(self, context: Context, encoder: Callable[[Write], Callable[[Event], object]]) -> None:
        self._context = context
        self._octets = bytearray()
        self._filled = trio.Event()
        self._lost: Counter[str] = Counter()
        self._encode = encoder(self._write)

    def __call__(self, event: Event) -> None:
        if len(self._octets) < (PACKET_BACKLOG if isinstance(event, Packet) else BACKLOG):
            self._encode(event)
        else:
            self._lost["user packet" if isinstance(event, Packet) else "signalling event"] += 1
            self._context.discard("dropped_capture_events", "the reader of a capture does not keep up")

    async def take(self) -> bytes:
        await self._filled.wait()
        return self.take_now()

    def take_now(self) -> bytes:
        if self._lost:
            lost = " and ".join(counted(count, kind) for kind, count in self._lost.items())
            text = f"lost before this point, as the reader did not keep up: {lost}"
            self._lost.clear()
            self._encode(LostEvents(self._context.now(), self._context.node, "", text))
        octets, self._octets, self._filled = bytes(self._octets), bytearray(), trio.Event()
        return octets

    def _write(self, octets: bytes) -> None:
        self._octets += octets
        self._filled.set()


def pcapng_spool(context: Context, nodes: Collection[Node]) -> Spool:
    return Spool(context, lambda write: PcapngWriter(write, nodes, time.time() - context.now()))
