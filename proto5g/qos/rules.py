"""QoS rules, and the operations that signal them (TS 24.501 6.2.5.1.1, 9.11.4.13)."""

from dataclasses import dataclass, field
from enum import IntEnum

from proto5g.qos.filters import PacketFilter

DERIVED_PRECEDENCE = 80
"""Of every rule that reflective QoS derives (TS 24.501 6.2.5.1.4.3)."""


@dataclass(frozen=True, slots=True)
class CodingFault:
    """Why one item of a list could not be read whole. The decoder keeps what it read and invents nothing."""

    cause: int
    """The 5GSM cause that names this kind of fault."""
    text: str
    offset: int | None


@dataclass(frozen=True, slots=True)
class QosRule:
    """A rule as the UE and the SMF hold it."""

    id: int
    precedence: int
    qfi: int
    filters: tuple[PacketFilter, ...] = ()
    default: bool = False


class RuleOp(IntEnum):
    CREATE = 1
    DELETE = 2
    ADD_FILTERS = 3
    REPLACE_FILTERS = 4
    DELETE_FILTERS = 5
    MODIFY = 6
    """Without modifying packet filters."""


@dataclass(frozen=True, slots=True)
class RuleOperation:
    """One item of a QoS rules IE, valid or not."""

    op: int
    """A `RuleOp`, or a reserved code."""
    id: int
    precedence: int | None = None
    qfi: int | None = None
    filters: tuple[PacketFilter, ...] = ()
    filter_ids: tuple[int, ...] = ()
    """For `DELETE_FILTERS`."""
    default: bool = False
    segregation: bool = False
    filter_count: int | None = None
    """To encode a count other than the list's length."""
    fault: CodingFault | None = None
    offset: int | None = field(default=None, compare=False, repr=False)

    @classmethod
    def create(cls, rule: QosRule) -> "RuleOperation":
        return cls(RuleOp.CREATE, rule.id, rule.precedence, rule.qfi, rule.filters, default=rule.default)
