"""Mapped EPS bearer contexts (TS 24.501 9.11.4.8) and their TFTs (TS 24.008 10.5.6.12)."""

from dataclasses import dataclass, field
from enum import IntEnum

from proto5g.qos.filters import PacketFilter
from proto5g.qos.rules import CodingFault

EPS_QOS = 1
"""The identifier of the mapped EPS QoS parameters, among those of a bearer."""


@dataclass(frozen=True, slots=True)
class TftFilter:
    filter: PacketFilter
    precedence: int


class TftOp(IntEnum):
    IGNORE = 0
    CREATE = 1
    DELETE = 2
    ADD_FILTERS = 3
    REPLACE_FILTERS = 4
    DELETE_FILTERS = 5
    NO_OPERATION = 6


@dataclass(frozen=True, slots=True)
class TftOperation:
    op: int
    """A `TftOp`, or the reserved code."""
    filters: tuple[TftFilter, ...] = ()
    filter_ids: tuple[int, ...] = ()
    parameters: tuple[tuple[int, bytes], ...] = ()
    filter_count: int | None = None
    """To encode a count other than the list's length."""
    fault: CodingFault | None = None
    offset: int | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class EpsBearer:
    """A mapped EPS bearer context as the UE and the SMF hold it."""

    ebi: int
    parameters: tuple[tuple[int, bytes], ...] = ()
    """Identifier and contents of each EPS parameter but the TFT."""
    tft: tuple[TftFilter, ...] | None = None


class BearerOp(IntEnum):
    CREATE = 1
    DELETE = 2
    MODIFY = 3


@dataclass(frozen=True, slots=True)
class BearerOperation:
    """One item of a mapped EPS bearer contexts IE, valid or not."""

    op: int
    """A `BearerOp`, or the reserved code."""
    ebi: int
    parameters: tuple[tuple[int, bytes], ...] = ()
    """Identifier and contents of each EPS parameter but the TFT."""
    tft: TftOperation | None = None
    e_bit: bool | None = None
    """As in `FlowOperation`."""
    fault: CodingFault | None = None
    offset: int | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.e_bit is None:
            object.__setattr__(self, "e_bit", self.op != BearerOp.DELETE)
