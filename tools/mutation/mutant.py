"""One small change to one source file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from operator import eq
from typing import Self


def common_start(one: Sequence[str], other: Sequence[str]) -> int:
    return sum(takewhile(bool, map(eq, one, other)))


@dataclass(frozen=True)
class Mutant:
    path: str
    line: int
    old: str
    """Whole lines, from `line` on."""
    new: str

    @classmethod
    def between(cls, path: str, original: str, mutated: str) -> Self:
        old, new = original.splitlines(keepends=True), mutated.splitlines(keepends=True)
        start = common_start(old, new)
        end = common_start(old[start:][::-1], new[start:][::-1])
        return cls(
            path, start + 1, "".join(old[start : len(old) - end]), "".join(new[start : len(new) - end])
        )

    def apply(self, source: str) -> str:
        lines = source.splitlines(keepends=True)
        return "".join(lines[: self.line - 1]) + self.new + "".join(lines[self.line - 1 :])[len(self.old) :]

    def found_in(self, source: str) -> Self | None:
        """The same change at the nearest place that has its lines, since the file may have been edited."""
        lines, old = source.splitlines(keepends=True), self.old.splitlines(keepends=True)
        places = [at + 1 for at in range(len(lines)) if lines[at : at + len(old)] == old]
        return replace(self, line=min(places, key=lambda at: abs(at - self.line))) if places else None

    def diff(self) -> str:
        sides = (("-", self.old), ("+", self.new))
        return "\n".join(sign + line for sign, text in sides for line in text.splitlines())

    def __str__(self) -> str:
        return f"{self.path}:{self.line}"
