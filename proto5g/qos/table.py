"""The QoS state of one PDU session."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from proto5g.qos.bearers import EpsBearer
from proto5g.qos.flows import Ambr, QosFlow
from proto5g.qos.rules import QosRule


@dataclass(frozen=True, slots=True)
class QosTable:
    """Never changed in place: a modification makes a new table, so a rejected one leaves nothing behind."""

    rules: Mapping[int, QosRule] = field(default_factory=dict)
    """By QoS rule identifier."""
    flows: Mapping[int, QosFlow] = field(default_factory=dict)
    """Flow descriptions by QFI. A rule's QFI need not have one."""
    bearers: Mapping[int, EpsBearer] = field(default_factory=dict)
    """By EPS bearer identity."""
    ambr: Ambr | None = None

    @property
    def default_rule(self) -> QosRule | None:
        return next((rule for rule in self.rules.values() if rule.default), None)

    @property
    def qfis(self) -> frozenset[int]:
        """The QoS flows that exist: those with a rule or a description."""
        return frozenset(self.flows).union(rule.qfi for rule in self.rules.values())

    def in_evaluation_order(self) -> list[QosRule]:
        return sorted(self.rules.values(), key=lambda rule: (rule.precedence, rule.id))
