"""What a measurement is given and what it gives back."""

import math
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

Name = TypeVar("Name")
Sample = TypeVar("Sample")


class MeasurementError(Exception):
    """No trustworthy figure can be had here. The text says why. It counts as a missed target."""


class Effort(NamedTuple):
    repeats: int
    seconds: float
    """For each repeat of a measurement that runs against the clock."""


class Series(NamedTuple):
    name: str
    samples: Sequence[float]
    """One for each repeat."""


@dataclass(frozen=True)
class Comparison:
    """One line of the table."""

    work: str
    unit: str
    ours: Series
    reference: Series
    """For a target that is a plain figure, that figure in every repeat."""
    target: float
    """For ours over the reference."""
    at_most: bool = False
    note: str = ""

    @property
    def ratios(self) -> list[float]:
        """Repeat by repeat, since neighbours in time saw the same machine."""
        return [ours / other for ours, other in zip(self.ours.samples, self.reference.samples, strict=True)]

    @property
    def met(self) -> bool:
        ratio = statistics.median(self.ratios)
        return ratio <= self.target if self.at_most else ratio >= self.target


def alternate(
    contenders: Mapping[Name, Callable[[], Sample]], repeats: int, time_limit: float = math.inf
) -> dict[Name, list[Sample]]:
    """Run each in turn, backwards in every other round, so that a drift favours none.

    No further round begins once `time_limit` seconds have passed.
    """
    deadline = time.monotonic() + time_limit
    samples: dict[Name, list[Sample]] = {name: [] for name in contenders}
    for repeat in range(repeats):
        for name in reversed(list(contenders)) if repeat % 2 else contenders:
            samples[name].append(contenders[name]())
        if time.monotonic() >= deadline:
            break
    return samples
