"""What operations do to a table (TS 24.501 6.3.2.3). Nothing is checked: that is the receiver's job.

Each `apply_` function takes the stored item, or None, and gives what is stored afterwards, or None. An
operation with a coding fault or a reserved code, or one that modifies what does not exist, does nothing.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import TypeVar

from proto5g.qos.bearers import BearerOp, BearerOperation, EpsBearer, TftFilter, TftOp, TftOperation
from proto5g.qos.flows import Ambr, FlowOp, FlowOperation, QosFlow
from proto5g.qos.rules import QosRule, RuleOp, RuleOperation
from proto5g.qos.table import QosTable

Item = TypeVar("Item")
Operation = TypeVar("Operation")


@dataclass(frozen=True, slots=True)
class QosChange:
    """The part of a message that changes a table. It is false when empty."""

    rules: tuple[RuleOperation, ...] = ()
    flows: tuple[FlowOperation, ...] = ()
    bearers: tuple[BearerOperation, ...] = ()
    ambr: Ambr | None = None

    def __bool__(self) -> bool:
        return bool(self.rules or self.flows or self.bearers or self.ambr)


def apply_rule(rule: QosRule | None, operation: RuleOperation) -> QosRule | None:
    op, precedence, qfi = operation.op, operation.precedence, operation.qfi
    if operation.fault:
        return rule
    if op == RuleOp.DELETE:
        return None
    if op == RuleOp.CREATE and precedence is not None and qfi is not None:
        return QosRule(operation.id, precedence, qfi, operation.filters, operation.default)
    if rule is None or not RuleOp.ADD_FILTERS <= op <= RuleOp.MODIFY:
        return rule
    dropped = {*operation.filter_ids, *(added.id for added in operation.filters)}
    kept = () if op == RuleOp.REPLACE_FILTERS else tuple(old for old in rule.filters if old.id not in dropped)
    return QosRule(
        rule.id,
        rule.precedence if precedence is None else precedence,
        rule.qfi if qfi is None else qfi,
        kept + operation.filters,
        rule.default,
    )


def apply_flow(flow: QosFlow | None, operation: FlowOperation) -> QosFlow | None:
    if operation.fault:
        return flow
    if operation.op == FlowOp.DELETE:
        return None
    if operation.op == FlowOp.CREATE:
        return operation.flow
    if flow is None or operation.op != FlowOp.MODIFY:
        return flow
    if operation.e_bit:
        return operation.flow
    given = {parameter.name: getattr(operation.flow, parameter.name) for parameter in fields(QosFlow)}
    return replace(flow, **{name: value for name, value in given.items() if value is not None})


def apply_tft(tft: tuple[TftFilter, ...] | None, operation: TftOperation) -> tuple[TftFilter, ...] | None:
    """Unlike a rule's, a TFT's replace operation touches only the filters that it names."""
    if operation.fault or not TftOp.CREATE <= operation.op <= TftOp.DELETE_FILTERS:
        return tft
    if operation.op in (TftOp.CREATE, TftOp.DELETE):
        return operation.filters or None
    dropped = {*operation.filter_ids, *(added.filter.id for added in operation.filters)}
    return tuple(old for old in tft or () if old.filter.id not in dropped) + operation.filters or None


def apply_bearer(bearer: EpsBearer | None, operation: BearerOperation) -> EpsBearer | None:
    if operation.fault:
        return bearer
    if operation.op == BearerOp.DELETE:
        return None
    if operation.op == BearerOp.CREATE:
        bearer = EpsBearer(operation.ebi)
    elif bearer is None or operation.op != BearerOp.MODIFY:
        return bearer
    parameters = ({} if operation.e_bit else dict(bearer.parameters)) | dict(operation.parameters)
    # The TFT is one of the parameters that the E bit replaces (9.11.4.8).
    kept = None if operation.e_bit else bearer.tft
    tft = kept if operation.tft is None else apply_tft(bearer.tft, operation.tft)
    return EpsBearer(bearer.ebi, tuple(parameters.items()), tft)


def _apply_each(
    stored: Mapping[int, Item],
    operations: Iterable[tuple[int, Operation]],
    apply_one: Callable[[Item | None, Operation], Item | None],
) -> dict[int, Item]:
    items = dict(stored)
    for identifier, operation in operations:
        if (item := apply_one(items.get(identifier), operation)) is None:
            items.pop(identifier, None)
        else:
            items[identifier] = item
    return items


def apply_change(table: QosTable, change: QosChange) -> QosTable:
    """Each list is taken in order. A flow whose EPS bearer is deleted loses its EBI."""
    rules = _apply_each(table.rules, ((op.id, op) for op in change.rules), apply_rule)
    flows = _apply_each(table.flows, ((op.flow.qfi, op) for op in change.flows), apply_flow)
    bearers = _apply_each(table.bearers, ((op.ebi, op) for op in change.bearers), apply_bearer)
    if gone := {op.ebi for op in change.bearers if op.op == BearerOp.DELETE} - bearers.keys():
        flows = {qfi: replace(flow, ebi=None) if flow.ebi in gone else flow for qfi, flow in flows.items()}
    return QosTable(rules, flows, bearers, change.ambr or table.ambr)
