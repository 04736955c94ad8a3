"""Packets that wait for the user plane of an idle UE."""

from collections.abc import Sequence
from typing import Generic, TypeVar

from runtime5g.context import Context
from runtime5g.timers import Timer

T = TypeVar("T")

HELD_PACKETS = 256
HOLD_TIME = 30.0
"""Seconds from the first packet, after which all are dropped."""


class PacketBuffer(Generic[T]):
    __slots__ = ("_context", "_drop_counter", "_items", "_timer")

    def __init__(self, context: Context, drop_counter: str) -> None:
        self._context = context
        self._drop_counter = drop_counter
        self._items: list[T] = []
        self._timer: Timer | None = None

    def __len__(self) -> int:
        return len(self._items)

    def add(self, items: Sequence[T]) -> None:
        room = HELD_PACKETS - len(self._items)
        self._items += items[:room]
        if len(items) > room:
            self._context.counters[self._drop_counter] += len(items) - room
        self._timer = self._timer or self._context.timers.start(HOLD_TIME, self.drop)

    def take(self) -> list[T]:
        if self._timer:
            self._timer.cancel()
        items, self._items, self._timer = self._items, [], None
        return items

    def drop(self) -> None:
        if items := self.take():
            self._context.counters[self._drop_counter] += len(items)
