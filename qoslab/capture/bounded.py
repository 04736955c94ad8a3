"""A table that cannot grow with the file."""

from collections import OrderedDict
from typing import TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Bounded(OrderedDict[K, V]):
    """`put` makes an entry the newest, and past the limit pushes out the oldest."""

    def __init__(self, limit: int) -> None:
        super().__init__()
        self.limit = limit
        self.dropped = 0

    def put(self, key: K, value: V) -> V | None:
        """Gives what was pushed out."""
        self[key] = value
        self.move_to_end(key)
        if len(self) <= self.limit:
            return None
        self.dropped += 1
        return self.popitem(last=False)[1]
