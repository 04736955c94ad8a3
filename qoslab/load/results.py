"""What a load found. The JSON form holds all of it, so results from any number of processes merge exactly."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from enum import StrEnum
from itertools import accumulate
from typing import Annotated, Literal

from pydantic import BaseModel, Field, ValidationError, computed_field

from qoslab.input.errors import InputError

INTERNAL_ERROR = "an internal error"
"""Its name among the `problems`."""
_BUCKET_RATIO = 1.02

Count = Annotated[int, Field(ge=0, le=10**15)]
UnixTime = Annotated[float, Field(ge=0, le=10**12)]
"""Seconds since 1970."""


class ProcedureKind(StrEnum):
    REGISTRATION = "registration"
    ESTABLISHMENT = "establishment"
    ADD_FLOW = "add flow"
    REMOVE_FLOW = "remove flow"
    RECONCILIATION = "reconciliation"
    CORE_MODIFICATION = "core's modification"
    CORE_RELEASE = "core's release"
    DEREGISTRATION = "deregistration"


class Figures(BaseModel):
    """Of one kind of procedure."""

    completed: Count = 0
    failures: dict[str, Count] = Field(default_factory=dict)
    """By cause."""
    first: UnixTime
    """When the first one began."""
    last: UnixTime
    """When the last one ended."""
    histogram: dict[Count, Count] = Field(default_factory=dict)
    """Of the completed ones, by the upper bound of their bucket in microseconds. Buckets are 2% wide."""

    def add(self, began: float | None, ended: float, failure: str | None) -> None:
        """`began` is None for a procedure that only the other side can time."""
        self.first, self.last = min(self.first, began or ended), max(self.last, ended)
        if failure is not None:
            self.failures[failure] = self.failures.get(failure, 0) + 1
            return
        self.completed += 1
        if began is not None:
            microseconds = max((ended - began) * 1e6, 1)
            bound = math.ceil(_BUCKET_RATIO ** math.ceil(math.log(microseconds, _BUCKET_RATIO)))
            self.histogram[bound] = self.histogram.get(bound, 0) + 1

    def __add__(self, other: "Figures") -> "Figures":
        return Figures(
            completed=self.completed + other.completed,
            failures=Counter(self.failures) + Counter(other.failures),
            first=min(self.first, other.first),
            last=max(self.last, other.last),
            histogram=dict(sorted((Counter(self.histogram) + Counter(other.histogram)).items())),
        )

    def percentile(self, percent: int) -> float | None:
        """In milliseconds: the upper bound of the bucket in which it lies."""
        bounds, total = sorted(self.histogram), sum(self.histogram.values())
        for bound, so_far in zip(bounds, accumulate(self.histogram[each] for each in bounds), strict=True):
            if 100 * so_far >= percent * total:
                return bound / 1000
        return None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def failed(self) -> int:
        return sum(self.failures.values())

    @computed_field  # type: ignore[prop-decorator]
    @property
    def per_second(self) -> float | None:
        return round(self.completed / (self.last - self.first), 2) if self.last > self.first else None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def latency_ms(self) -> dict[str, float | None]:
        return {f"p{percent}": self.percentile(percent) for percent in (50, 95, 99)}


class Range(BaseModel):
    """The subscribers of one worker."""

    first: Annotated[str, Field(pattern="^imsi-[0-9]{6,15}$")]
    count: Count
    amf: str | None
    """None for the embedded core."""
    started: UnixTime
    ended: UnixTime

    def clashes_with(self, other: "Range") -> bool:
        """Two processes that are the same subscriber at once throw each other off the core."""
        ours, theirs = (int(each.first.removeprefix("imsi-")) for each in (self, other))
        shared = ours < theirs + other.count and theirs < ours + self.count
        together = self.started < other.ended and other.started < self.ended
        return self.amf is not None and self.amf == other.amf and shared and together


class Results(BaseModel):
    format: Literal["qoslab-load-1"]
    ranges: list[Range] = Field(default_factory=list)
    procedures: dict[ProcedureKind, Figures] = Field(default_factory=dict)
    problems: dict[str, Count] = Field(default_factory=dict)
    """Failures that belong to no procedure."""
    counters: dict[str, Count] = Field(default_factory=dict)
    """Resends and drops in our nodes, as `node.counter`."""
    audited: Count = 0
    """PDU sessions that were compared across the embedded lab's nodes at the end."""
    interrupted: bool = False

    @classmethod
    def empty(cls) -> "Results":
        return cls(format="qoslab-load-1")

    @computed_field  # type: ignore[prop-decorator]
    @property
    def ues(self) -> int:
        return sum(each.count for each in self.ranges)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def failed(self) -> int:
        return sum(count for _, _, count in self.failures())

    def failures(self) -> Iterator[tuple[ProcedureKind | None, str, int]]:
        for procedure, figures in self.procedures.items():
            for cause, count in figures.failures.items():
                yield procedure, cause, count
        for cause, count in self.problems.items():
            yield None, cause, count

    def completed(self, *procedures: ProcedureKind) -> int:
        return sum(self.procedures[each].completed for each in procedures if each in self.procedures)

    def record(
        self, procedure: ProcedureKind, began: float | None, ended: float, failure: str | None
    ) -> None:
        if procedure not in self.procedures:
            self.procedures[procedure] = Figures(first=ended, last=ended)
        self.procedures[procedure].add(began, ended, failure)

    def add_problem(self, cause: str, count: int = 1) -> None:
        if count:
            self.problems[cause] = self.problems.get(cause, 0) + count


def merge(parts: Iterable[Results]) -> Results:
    """Raises `InputError` if one worker's results come twice."""
    whole = Results.empty()
    for part in parts:
        for each in part.ranges:
            if each in whole.ranges:
                raise InputError(f"the results of the run from {each.first} are given twice")
            whole.ranges.append(each)
        for procedure, figures in part.procedures.items():
            nothing = Figures(first=figures.first, last=figures.last)
            whole.procedures[procedure] = whole.procedures.get(procedure, nothing) + figures
        whole.problems = Counter(whole.problems) + Counter(part.problems)
        whole.counters = Counter(whole.counters) + Counter(part.counters)
        whole.audited += part.audited
        whole.interrupted |= part.interrupted
    whole.procedures = {each: whole.procedures[each] for each in ProcedureKind if each in whole.procedures}
    return whole


def read_results(text: str, source: str) -> list[Results]:
    """One indented object, or one a line among others, so that a log will do. Raises `InputError`."""
    lines = [text] if text.lstrip().startswith("{\n") else text.split("\n")
    found = []
    for number, line in enumerate(lines, 1):
        try:
            if line.lstrip().startswith("{"):
                found.append(Results.model_validate_json(line))
        except ValidationError as error:
            mistake = error.errors()[0]
            why = ": ".join(filter(None, (".".join(map(str, mistake["loc"])), mistake["msg"])))
            raise InputError(f"this is no result of `qoslab load --json` ({why})", source, number) from None
    if not found:
        raise InputError("there is no result of `qoslab load --json` in it", source)
    return found
