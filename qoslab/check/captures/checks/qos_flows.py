"""QoS flows in NGAP: the access network's answers, and whether NAS agrees (TS 23.501 5.7.1.2, 5.7.1.5)."""

from collections.abc import Iterable, Iterator

from proto5g.findings import Finding, Severity
from qoslab.check.captures.checks.registry import check
from qoslab.check.captures.observations import (
    FlowSetUp,
    ModificationRefused,
    SessionFlows,
    UnreadableTransfer,
)
from qoslab.check.captures.results import finding

_CLAUSE = "TS 23.501 5.7.1.2"


@check(ModificationRefused)
def modification_refused(seen: ModificationRefused) -> Iterator[Finding]:
    text = f"The access network refused the modification in frame {seen.frame}, so the UE did not get this."
    yield finding(Severity.WARNING, "6.3.2.5 e", text)


@check(UnreadableTransfer)
def transfer_unreadable(seen: UnreadableTransfer) -> Iterator[Finding]:
    text = f"The {seen.request} Request Transfer cannot be read, so its QoS flows are not held against NAS."
    yield Finding(Severity.WARNING, "TS 38.413 9.3.4", text)


@check(SessionFlows)
def rule_without_flow(seen: SessionFlows) -> Iterator[Finding]:
    for rule in seen.table.rules.values():
        if rule.qfi not in seen.profiles:
            set_up = _listed(seen.profiles)
            text = f"QoS rule {rule.id} in NAS is on QFI {rule.qfi}, but NGAP has set up {set_up}."
            yield Finding(Severity.ERROR, _CLAUSE, text, rule=rule.id, qfi=rule.qfi)


@check(FlowSetUp)
def flow_unknown_to_nas(seen: FlowSetUp) -> Iterator[Finding]:
    table, qfi = seen.table, seen.profile.qfi
    if qfi not in table.flows and qfi not in table.qfis and not seen.profile.reflective:
        text = f"NGAP has set up QFI {qfi}, but NAS has {_listed(table.qfis)}: no uplink can take it."
        yield Finding(Severity.WARNING, _CLAUSE, text, qfi=qfi)


@check(FlowSetUp)
def five_qis_differ(seen: FlowSetUp) -> Iterator[Finding]:
    qfi, five_qi = seen.profile.qfi, seen.profile.five_qi
    if (flow := seen.table.flows.get(qfi)) and five_qi not in (None, flow.effective_5qi):
        text = f"QFI {qfi} has 5QI {flow.effective_5qi} in NAS, but 5QI {five_qi} in NGAP."
        yield Finding(Severity.WARNING, _CLAUSE, text, qfi=qfi)


def _listed(qfis: Iterable[int]) -> str:
    numbers = ", ".join(map(str, sorted(qfis)))
    return f"only QFI {numbers}" if numbers else "no QoS flow"
