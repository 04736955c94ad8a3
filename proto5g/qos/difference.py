"""The operations that turn one table into another.

Each change can be applied twice to the same effect, as a UE does with a resent command.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from proto5g.qos.apply import QosChange
from proto5g.qos.bearers import BearerOp, BearerOperation, TftOp, TftOperation
from proto5g.qos.flows import FlowOp, FlowOperation, QosFlow
from proto5g.qos.rules import QosRule, RuleOp, RuleOperation
from proto5g.qos.table import QosTable

MOST_FILTERS_IN_OPERATION = 15


@dataclass(frozen=True, slots=True)
class Unconfirmed:
    """The items of which it is not known what the receiver holds. It is false when there are none."""

    rules: frozenset[int] = frozenset()
    flows: frozenset[int] = frozenset()
    bearers: frozenset[int] = frozenset()
    ambr: bool = False

    def __bool__(self) -> bool:
        return bool(self.rules or self.flows or self.bearers or self.ambr)

    def after(self, table: QosTable, change: QosChange) -> "Unconfirmed":
        """With all that `change` touches, if it is not known whether it was applied to `table`."""
        precedences = {op.precedence for op in change.rules}
        displaced = {rule.id for rule in table.rules.values() if rule.precedence in precedences}
        ebis = {op.ebi for op in change.bearers}
        on_bearers = {flow.qfi for flow in table.flows.values() if flow.ebi in ebis}
        return Unconfirmed(
            (self.rules | displaced | {op.id for op in change.rules}) - {0},
            (self.flows | on_bearers | {op.flow.qfi for op in change.flows}) - {0},
            (self.bearers | ebis) - {0},
            self.ambr or change.ambr is not None,
        )


ALL_CONFIRMED = Unconfirmed()


def difference(old: QosTable, new: QosTable, unconfirmed: Unconfirmed = ALL_CONFIRMED) -> QosChange:
    """Unconfirmed items are signalled so that they end as in `new`, whatever the receiver held."""
    return QosChange(
        tuple(_rule_operations(old, new, unconfirmed.rules)),
        tuple(_flow_operations(old, new, unconfirmed.flows)),
        tuple(_bearer_operations(old, new, unconfirmed.bearers)),
        new.ambr if unconfirmed.ambr or new.ambr != old.ambr else None,
    )


def _rule_operations(old: QosTable, new: QosTable, unconfirmed: frozenset[int]) -> Iterator[RuleOperation]:
    # Deletes go first, and take in any rule that gives up its precedence to another, so that no two
    # rules share one at any step. The default rule can be neither deleted nor created again.
    holders = {rule.precedence: rule.id for rule in new.rules.values()}
    deleted = unconfirmed | {
        rule.id
        for rule in old.rules.values()
        if rule.id not in new.rules or holders.get(rule.precedence, rule.id) != rule.id
    }
    if default := old.default_rule:
        deleted -= {default.id}
    for rule_id in sorted(deleted):
        yield RuleOperation(RuleOp.DELETE, rule_id)
    for rule in sorted(new.rules.values(), key=lambda rule: not rule.default):
        before = old.rules.get(rule.id)
        if before is None or rule.id in deleted:
            yield from _with_filters(RuleOp.CREATE, rule)
        elif rule.id in unconfirmed:
            yield from _with_filters(RuleOp.REPLACE_FILTERS if rule.filters else RuleOp.MODIFY, rule)
        elif rule != before:
            yield from _modify_rule(before, rule)


def _with_filters(op: RuleOp, rule: QosRule, start: int = 0) -> Iterator[RuleOperation]:
    """A rule can have one filter more than an operation can."""
    end = start + MOST_FILTERS_IN_OPERATION
    yield RuleOperation(op, rule.id, rule.precedence, rule.qfi, rule.filters[start:end], default=rule.default)
    if rule.filters[end:]:
        yield from _with_filters(RuleOp.ADD_FILTERS, rule, end)


def _modify_rule(old: QosRule, new: QosRule) -> Iterator[RuleOperation]:
    if new.filters == old.filters:
        yield RuleOperation(RuleOp.MODIFY, new.id, new.precedence, new.qfi, default=new.default)
    elif new.filters[: len(old.filters)] == old.filters:
        yield from _with_filters(RuleOp.ADD_FILTERS, new, len(old.filters))
    elif new.filters and new.filters == tuple(kept for kept in old.filters if kept in new.filters):
        gone = tuple(dropped.id for dropped in old.filters if dropped not in new.filters)
        op = RuleOp.DELETE_FILTERS
        yield RuleOperation(op, new.id, new.precedence, new.qfi, filter_ids=gone, default=new.default)
    else:
        yield from _with_filters(RuleOp.REPLACE_FILTERS, new)


def _flow_operations(old: QosTable, new: QosTable, unconfirmed: frozenset[int]) -> Iterator[FlowOperation]:
    for qfi in sorted((unconfirmed | old.flows.keys()) - new.flows.keys()):
        yield FlowOperation(FlowOp.DELETE, QosFlow(qfi))
    for qfi, flow in new.flows.items():
        if qfi in unconfirmed or qfi not in old.flows:
            yield FlowOperation(FlowOp.CREATE, flow)
        elif flow != old.flows[qfi]:
            yield FlowOperation(FlowOp.MODIFY, flow)


def _bearer_operations(
    old: QosTable, new: QosTable, unconfirmed: frozenset[int]
) -> Iterator[BearerOperation]:
    for ebi in sorted((unconfirmed | old.bearers.keys()) - new.bearers.keys()):
        yield BearerOperation(BearerOp.DELETE, ebi)
    for ebi, bearer in new.bearers.items():
        # Creating a bearer that exists replaces it (TS 24.501 6.3.2.3).
        if ebi in unconfirmed or bearer != old.bearers.get(ebi):
            tft = TftOperation(TftOp.CREATE, bearer.tft) if bearer.tft else None
            yield BearerOperation(BearerOp.CREATE, ebi, bearer.parameters, tft)
