"""QoS flow descriptions, and the operations that signal them (TS 24.501 6.2.5.1.1.4, 9.11.4.12)."""

from dataclasses import dataclass, field
from enum import IntEnum

from proto5g.qos.rules import CodingFault

GBR_5QIS = frozenset({1, 2, 3, 4, 65, 66, 67, 71, 72, 73, 74, 75, 76, *range(82, 91)})
"""Standardised 5QIs of resource type GBR or delay-critical GBR (TS 23.501 table 5.7.4-1)."""
DELAY_CRITICAL_5QIS = range(82, 91)
NON_GBR_5QIS = frozenset({5, 6, 7, 8, 9, 10, 69, 70, 79, 80})
OPERATOR_5QIS = range(128, 255)


@dataclass(frozen=True, slots=True)
class Ambr:
    """Bits a second."""

    uplink: int
    downlink: int


@dataclass(frozen=True, slots=True)
class QosFlow:
    """A flow description. None is a parameter that was not given; bit rates are in bits a second."""

    qfi: int
    five_qi: int | None = None
    gfbr_uplink: int | None = None
    gfbr_downlink: int | None = None
    mfbr_uplink: int | None = None
    mfbr_downlink: int | None = None
    averaging_window: int | None = None
    """Milliseconds."""
    ebi: int | None = None

    @property
    def effective_5qi(self) -> int:
        """The QFI stands in for a 5QI that was not given."""
        return self.qfi if self.five_qi is None else self.five_qi

    @property
    def is_gbr(self) -> bool:
        return self.effective_5qi in GBR_5QIS


class FlowOp(IntEnum):
    CREATE = 1
    DELETE = 2
    MODIFY = 3


@dataclass(frozen=True, slots=True)
class FlowOperation:
    """One item of a QoS flow descriptions IE, valid or not."""

    op: int
    """A `FlowOp`, or a reserved code."""
    flow: QosFlow
    e_bit: bool | None = None
    """None encodes as usual: set, except in a delete. In a modify, set replaces all parameters and
    clear extends them."""
    fault: CodingFault | None = None
    offset: int | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.e_bit is None:
            object.__setattr__(self, "e_bit", self.op != FlowOp.DELETE)
