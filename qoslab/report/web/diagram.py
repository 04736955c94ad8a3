"""A sequence diagram as rows of plain data. The style sheet draws it, from the lanes that each row names."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from qoslab.report.web.contents import Contents
from runtime5g.trace import Node

LIFELINES = {
    Node.UE: "UE",
    Node.GNB: "gNB",
    Node.GATEWAY: "WLAN gateway",
    Node.AMF: "AMF",
    Node.SMF: "SMF",
    Node.UPF: "UPF",
}


@dataclass(slots=True)
class Arrow:
    kind: ClassVar[str] = "arrow"
    when: str
    source: Node
    target: Node
    contents: Contents
    remark: str = ""


@dataclass(slots=True)
class Note:
    """On one lifeline: a timer, a new table, a finding."""

    kind: ClassVar[str] = "note"
    when: str
    node: Node
    text: str
    style: str
    link: str = ""


@dataclass(slots=True)
class Divider:
    """Across the diagram: a step, or word of what is left out."""

    kind: ClassVar[str] = "divider"
    when: str
    text: str
    verdict: str = ""
    outcome: str = ""


Row = Arrow | Note | Divider


class Placed(NamedTuple):
    row: Row
    when: str
    """Empty where it is that of the row above."""
    lanes: str
    """CSS classes: the left lane, the right one, and whether an arrow points left."""


@dataclass(slots=True)
class Diagram:
    rows: Sequence[Row]
    unit: str
    """What the first column counts."""
    nodes: list[Node] = field(init=False)

    def __post_init__(self) -> None:
        used = {node for row in self.rows for node in _ends(row)}
        self.nodes = [node for node in LIFELINES if node in used]

    @property
    def lifelines(self) -> list[str]:
        return [LIFELINES[node] for node in self.nodes]

    @staticmethod
    def route(arrow: Arrow) -> str:
        """In words, for whoever cannot see the arrow."""
        return f"{LIFELINES[arrow.source]} to {LIFELINES[arrow.target]}"

    def placed(self) -> Iterator[Placed]:
        latest = ""
        for row in self.rows:
            lanes = [self.nodes.index(node) for node in _ends(row)]
            classes = f"a{min(lanes)} b{max(lanes)}{' back' * (lanes[0] > lanes[-1])}" if lanes else ""
            yield Placed(row, "" if row.when == latest else row.when, classes)
            latest = row.when or latest


def seconds(time: float) -> str:
    return f"{time:,.3f}".rstrip("0").rstrip(".")


def _ends(row: Row) -> tuple[Node, ...]:
    if isinstance(row, Arrow):
        return row.source, row.target
    return (row.node,) if isinstance(row, Note) else ()
