"""The flow that a load adds and removes, at the word of the SMF's policy or of the UE."""

import itertools
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

from proto5g.qos.filters import PacketFilter
from proto5g.qos.flows import FlowOp, FlowOperation
from proto5g.qos.notation import parse_filter
from proto5g.qos.rules import RuleOp, RuleOperation
from proto5g.sbi import SessionKey
from qoslab.load.results import ProcedureKind
from runtime5g.outcome import Done, Outcome
from smf.node import Smf
from smf.policy.flow import PolicyFlow
from ue.node import Ue
from ue.ports import UeSessionView
from ue.wording import sm_outcome_text

FLOW_NAME = "load"
KINDS = 300
"""Of flow. That is more than our codecs remember, so each is really encoded and decoded."""
_PRECEDENCE = 10


class Attempt(NamedTuple):
    """One run of a procedure, which is counted and timed."""

    procedure: ProcedureKind
    start: Callable[[Done], object]
    describe: Callable[[Outcome], str] = str
    """Words a failure for the results."""


Chooser = Callable[[Ue, UeSessionView], Attempt]
"""Gives the next change to a PDU session: whichever of adding and removing is due."""


@cache
def voice_flow(kind: int) -> PolicyFlow:
    text = f"bidirectional udp remote 192.0.2.9 port {20000 + 2 * kind}"
    return PolicyFlow.model_validate({"filters": text, "5qi": 1, "gfbr": f"{24 + kind} kbps"})


@cache
def _filter_of(kind: int) -> PacketFilter:
    return parse_filter(voice_flow(kind).filters[0], 0)


class ByPolicy:
    """A `Chooser`: network-requested modifications (TS 24.501 6.3.2)."""

    def __init__(self, smf: Smf) -> None:
        self._smf = smf
        self._kinds = itertools.cycle(range(KINDS))

    def __call__(self, ue: Ue, session: UeSessionView) -> Attempt:
        smf, key = self._smf, SessionKey(ue.supi, session.psi)
        held = smf.session(key)
        if held and held.unconfirmed:
            return self.reconciliation(key)
        if held and FLOW_NAME in held.flows:
            return Attempt(ProcedureKind.REMOVE_FLOW, lambda done: smf.delete_flow(key, FLOW_NAME, done))
        flow = voice_flow(next(self._kinds))
        return Attempt(ProcedureKind.ADD_FLOW, lambda done: smf.add_flow(key, FLOW_NAME, flow, done))

    def reconciliation(self, key: SessionKey) -> Attempt:
        return Attempt(ProcedureKind.RECONCILIATION, lambda done: self._smf.reconcile(key, done))


class ByRequest:
    """A `Chooser`: UE-requested modifications (TS 24.501 6.4.2)."""

    def __init__(self) -> None:
        self._kinds = itertools.cycle(range(KINDS))
        self._ours = {_filter_of(kind).components for kind in range(KINDS)}

    def __call__(self, ue: Ue, session: UeSessionView) -> Attempt:
        modify = partial(ue.sessions.modify, session.psi)
        # The core picks the identifiers, and may have rules of its own.
        removals = [
            RuleOperation(RuleOp.DELETE, rule.id)
            for rule in session.table.rules.values()
            if any(each.components in self._ours for each in rule.filters)
        ]
        if removals:
            return Attempt(
                ProcedureKind.REMOVE_FLOW, lambda done: modify(removals, done=done), sm_outcome_text
            )
        kind = next(self._kinds)
        rules = [RuleOperation(RuleOp.CREATE, 0, _PRECEDENCE, 0, (_filter_of(kind),))]
        flows = [FlowOperation(FlowOp.CREATE, voice_flow(kind).description(0))]
        return Attempt(ProcedureKind.ADD_FLOW, lambda done: modify(rules, flows, done=done), sm_outcome_text)
