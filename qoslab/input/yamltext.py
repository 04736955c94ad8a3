"""YAML without its traps: every scalar stays text, a repeated key is an error, and size is bounded."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from proto5g.words import fold
from qoslab.input.errors import InputError
from qoslab.input.text import MIB, read_text

SIZE_LIMIT = 2 * MIB
DEPTH_LIMIT = 40
VALUE_LIMIT = 200_000
"""Counting what an alias stands for each time that it is used."""

_NULLS = ("null", "Null", "NULL", "~")
_EMPTY = object()


class LinedDict(dict[str, Any]):
    """A mapping that knows the line of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


class LinedList(list[Any]):
    """A sequence that knows the line of each item."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[int] = []


@dataclass(frozen=True)
class Document:
    source: str
    data: Any

    def locate(self, path: Sequence[str | int]) -> tuple[int, list[str | int]]:
        """The line of the deepest part of `path` that was written, and the keys that lead there."""
        value, line = self.data, 1
        found: list[str | int] = []
        for part in path:
            if isinstance(value, LinedDict):
                spellings = (key for key in value if fold(key) == fold(str(part)))
                if (key := part if part in value else next(spellings, None)) is not None:
                    line, value = value.lines.get(str(key), line), value[str(key)]
                    found.append(key)
            elif isinstance(value, LinedList) and isinstance(part, int) and part < len(value):
                line, value = value.lines[part], value[part]
                found.append(part)
        return line, found


def read_yaml(path: Path) -> Document:
    return parse_yaml(read_text(path, SIZE_LIMIT), str(path))


def parse_yaml(text: str, source: str) -> Document:
    try:
        return Document(source, _Builder(text, source).document())
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        # An unclosed quote or bracket is noticed far below its start.
        if error.context_mark and re.search("flow|quoted|simple key", error.context or ""):
            mark = error.context_mark
        problem = str(error.problem)
        if "'\\t'" in problem:
            problem = "a tab cannot stand here; use spaces"
        elif "mapping values are not allowed" in problem:
            problem = "unexpected ':'; check the indentation, or put quotes around text that has ': ' in it"
        raise InputError(f"not valid YAML: {problem}", source, mark.line + 1 if mark else None) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError("has a control character; is this a text file?", source, line) from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"not valid YAML: {error}", source) from None


class _Builder:
    """Builds from the parser's events, so that a limit stops the reading as soon as it is passed."""

    def __init__(self, text: str, source: str) -> None:
        self._lines = text.split("\n")
        self._source = source
        self._events: Iterator[Any] = YAML(typ="base", pure=True).parse(text)
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._values = 0
        self._deepest = 0

    def document(self) -> Any:
        data = _EMPTY
        for event in self._events:
            if isinstance(event, events.NodeEvent) and (value := self._value(event, 0)) is not _EMPTY:
                if data is not _EMPTY:
                    raise self._error(event, "a second document starts here; put each in a file of its own")
                data = value
        return LinedDict() if data is _EMPTY else data

    def _error(self, event: Any, text: str) -> InputError:
        return InputError(text, self._source, event.start_mark.line + 1)

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > DEPTH_LIMIT:
            raise self._error(event, f"nested more deeply than the limit of {DEPTH_LIMIT} levels")
        if self._values > VALUE_LIMIT:
            raise self._error(event, f"more than the limit of {VALUE_LIMIT:,} values, with aliases expanded")

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"the alias *{event.anchor} has no complete anchor before it")
            value, values, height = self._anchors[event.anchor]
            self._count(event, values, depth + height)
            return value
        if (event.tag and not str(event.tag).startswith("tag:yaml.org,2002:")) or "python" in str(event.tag):
            raise self._error(event, f"the tag {event.tag} has no meaning here")
        values_before, deepest_before, self._deepest = self._values, self._deepest, depth
        # Long text counts by its size, or aliases of it could still fill the memory.
        self._count(event, 1 + len(getattr(event, "value", "")) // 256, depth)
        if isinstance(event, events.MappingStartEvent):
            value = self._mapping(depth + 1)
        elif isinstance(event, events.SequenceStartEvent):
            value = self._sequence(depth + 1)
        else:
            value = self._scalar(event)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - values_before, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _scalar(self, event: Any) -> Any:
        if event.style:
            return event.value.encode(errors="replace").decode()
        return _EMPTY if event.value == "" else None if event.value in _NULLS else event.value

    def _sequence(self, depth: int) -> LinedList:
        items = LinedList()
        while not isinstance(event := next(self._events), events.SequenceEndEvent):
            if (value := self._value(event, depth)) is _EMPTY:
                raise self._error(event, "this list has an empty item")
            items.append(value)
            items.lines.append(event.start_mark.line + 1)
        return items

    def _mapping(self, depth: int) -> LinedDict:
        mapping = LinedDict()
        merged = None
        while not isinstance(event := next(self._events), events.MappingEndEvent):
            if not isinstance(key := self._value(event, depth), str):
                raise self._error(event, "a key must be a word")
            if key in mapping.lines:
                raise self._error(
                    event, f"the key {key!r} is repeated; it first stands in line {mapping.lines[key]}"
                )
            mapping.lines[key] = event.start_mark.line + 1
            value = self._value(next(self._events), depth)
            if key == "<<":
                merged = (event, value)
            else:
                mapping[key] = self._nothing(event, key) if value is _EMPTY else value
        if merged:
            self._merge(mapping, *merged)
        return mapping

    def _nothing(self, event: Any, key: str) -> LinedDict:
        """A key with nothing after it is a section whose lines are all commented out."""
        if number := re.match(r"\s*:\s+#(\d+)", self._lines[event.end_mark.line][event.end_mark.column :]):
            raise self._error(event, f"# starts a comment, so {key!r} has no value; write {key}: {number[1]}")
        return LinedDict()

    def _merge(self, mapping: LinedDict, event: Any, others: Any) -> None:
        for other in others if isinstance(others, list) else [others]:
            if not isinstance(other, LinedDict):
                raise self._error(event, "<< takes a mapping, or a list of them")
            for key, value in other.items():
                mapping.setdefault(key, value)
                mapping.lines.setdefault(key, other.lines[key])
