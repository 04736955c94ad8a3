"""Any NAS message as a tree of readable fields, for terminals and reports."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass
from enum import Enum, Flag
from typing import Any

from proto5g.nas.ies import NasMessage
from proto5g.nas.pco import Container, ContainerId
from proto5g.nas.sm.causes import format_cause
from proto5g.nas.sm.messages import SmMessage
from proto5g.nas.values import DEACTIVATED
from proto5g.qos.bearers import BearerOperation, TftFilter, TftOperation
from proto5g.qos.filters import PacketFilter
from proto5g.qos.flows import Ambr, FlowOperation
from proto5g.qos.notation import format_filter
from proto5g.qos.rules import CodingFault, RuleOperation
from proto5g.units import format_bit_rate
from proto5g.words import title

_CONTAINER_NAMES = {container.value: title(container.name) for container in ContainerId}


@dataclass(frozen=True, slots=True)
class Field:
    """Label and text are plain text, and may hold anything that a peer sent."""

    label: str
    text: str = ""
    children: tuple["Field", ...] = ()

    def lines(self, depth: int = 0) -> Iterator[str]:
        yield "  " * depth + (f"{self.label}: {self.text}" if self.text else self.label)
        for child in self.children:
            yield from child.lines(depth + 1)


def describe(message: object) -> Field:
    """Absent IEs are left out, and so is any field that is kept out of its class's repr."""
    skipped = message.skipped if isinstance(message, NasMessage) else ()
    notes = tuple(Field("skipped", f"{ie.text} (offset {ie.offset})") for ie in skipped)
    return Field(getattr(message, "NAME", type(message).__name__), "", _children(message) + notes)


def _children(owner: Any, *left_out: str) -> tuple[Field, ...]:
    children = []
    for declared in fields(owner):
        name, value = declared.name, getattr(owner, declared.name)
        # In an IE, False and () were sent. Elsewhere they are only the default.
        is_default = "ie" not in declared.metadata and not value and value == declared.default
        if value is None or is_default or not declared.repr or name in left_out:
            continue
        if name == "cause" and isinstance(owner, SmMessage):
            value = format_cause(value)
        elif name.startswith(("gfbr", "mfbr")):
            value = format_bit_rate(value)
        children.append(_field(title(name), value))
    return tuple(children)


def _field(label: str, value: Any) -> Field:
    if isinstance(value, tuple | list) and not all(isinstance(item, int | bytes) for item in value):
        return Field(label, "", tuple(_item(number, item) for number, item in enumerate(value, 1)))
    if isinstance(value, TftOperation):
        return Field(label, _operation(value.op), _children(value, "op"))
    if isinstance(value, NasMessage):
        return Field(label, "", (describe(value),))
    if (
        is_dataclass(value)
        and not isinstance(value, Ambr | CodingFault)
        and type(value).__str__ is object.__str__
    ):
        return Field(label, "", _children(value))
    return Field(label, _text(value))


def _item(number: int, item: Any) -> Field:
    match item:
        case RuleOperation():
            return Field(f"rule {item.id}", _operation(item.op), _children(item, "op", "id"))
        case FlowOperation():
            children = _children(item.flow, "qfi") + _children(item, "op", "flow")
            return Field(f"QFI {item.flow.qfi}", _operation(item.op), children)
        case BearerOperation():
            return Field(f"EBI {item.ebi}", _operation(item.op), _children(item, "op", "ebi"))
        case PacketFilter():
            return Field(f"filter {item.id}", format_filter(item))
        case TftFilter():
            return Field(
                f"filter {item.filter.id}", f"{format_filter(item.filter)}, precedence {item.precedence}"
            )
        case Container():
            return Field(_CONTAINER_NAMES.get(item.id, f"container 0x{item.id:04X}"), item.contents.hex())
    return _field(str(number), item)


def _operation(code: int) -> str:
    return title(code.name) if isinstance(code, Enum) else f"reserved operation {code}"


def _text(value: Any) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case bytes():
            return value.hex() or "empty"
        case float():
            return "deactivated" if value == DEACTIVATED else f"{value:.10g} s"
        case Flag():
            return ", ".join(title(str(bit.name)) for bit in value) or "none"
        case Enum():
            return title(value.name)
        case Ambr():
            return f"uplink {format_bit_rate(value.uplink)}, downlink {format_bit_rate(value.downlink)}"
        case CodingFault():
            return f"{value.text} (#{value.cause:d}, offset {value.offset})"
        case tuple() | list() | frozenset():
            return ", ".join(map(_text, value)) or "empty"
    return str(value)
