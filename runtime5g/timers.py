"""Timers that are handed the time and do no waiting of their own."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import Any, TypeVarTuple

Args = TypeVarTuple("Args")


class Timer:
    __slots__ = ("_args", "_callback", "_owner", "deadline")

    def __init__(self, owner: "Timers", deadline: float, callback: Callable[..., None], args: Any) -> None:
        self._owner = owner
        self.deadline = deadline
        self._callback: Callable[..., None] | None = callback
        self._args = args

    @property
    def running(self) -> bool:
        return self._callback is not None

    def cancel(self) -> None:
        if self._callback is not None:
            self._callback, self._args = None, ()
            self._owner._forget_one()

    def fire(self) -> None:
        callback, args = self._callback, self._args
        if callback is not None:
            self.cancel()
            callback(*args)


class Timers:
    """All the timers of one node. Its length is the number that are running."""

    def __init__(self, clock: Callable[[], float], on_earlier: Callable[[], None] = lambda: None) -> None:
        self.now = clock
        self._on_earlier = on_earlier
        self._heap: list[tuple[float, int, Timer]] = []
        self._order = itertools.count()
        self._running = 0

    def __len__(self) -> int:
        return self._running

    def start(self, delay: float, callback: Callable[[*Args], None], *args: *Args) -> Timer:
        timer = Timer(self, self.now() + delay, callback, args)
        earlier = not self._heap or timer.deadline < self._heap[0][0]
        heapq.heappush(self._heap, (timer.deadline, next(self._order), timer))
        self._running += 1
        if earlier:
            self._on_earlier()
        return timer

    def next_deadline(self) -> float:
        while self._heap and not self._heap[0][2].running:
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else math.inf

    def pop_due(self) -> Timer | None:
        """The earliest timer whose time has come, for the caller to fire."""
        return heapq.heappop(self._heap)[2] if self.next_deadline() <= self.now() else None

    def _forget_one(self) -> None:
        self._running -= 1
        # Most timers are stopped long before they are due, and would otherwise pile up.
        if len(self._heap) > 2 * self._running + 64:
            self._heap = [entry for entry in self._heap if entry[2].running]
            heapq.heapify(self._heap)
