"""Why a step did not hold, as far as our own nodes can tell. No verdict rests on this."""

from collections.abc import Iterator, Sequence

from proto5g.findings import Severity
from proto5g.nas.sm.causes import format_cause
from proto5g.qos.filters import Direction
from proto5g.qos.notation import format_filter
from proto5g.qos.rules import QosRule
from qoslab.scenarios.context import StepContext
from qoslab.scenarios.results import Stop
from qoslab.scenarios.target import SessionFacts
from runtime5g.trace import DiscardedNas, Event, FindingEvent, Node, RefusalEvent, TableChange
from userplane.classify.classifier import Classifier
from userplane.classify.explain import explain

_MOST_LINES = 8
_VERBS = {Severity.ERROR: "finds an error", Severity.WARNING: "warns", Severity.NOTE: "notes"}


def explained(context: StepContext, stop: Stop) -> Stop:
    """With what the nodes found since the last stimulus. A packet is none: its fate was signalled earlier."""
    events = context.log.events
    recent = [line for event in events[context.signalling_index :] if (line := _line(event, stop))]
    earlier = (event for event in reversed(events[: context.signalling_index]) if _is_error(event))
    if not recent and context.signalling_index != context.stimulus_index and (last := next(earlier, None)):
        recent = [f"earlier, {_line(last, stop)}"]
    unexpected = [
        f"no step expected the {context.side.name}'s {seen.show()}"
        for seen in context.log.unexpected()
        if seen.name not in str(stop)
    ]
    lines = list(dict.fromkeys([*stop.why, *recent, *unexpected]))
    more = [f"{len(lines) - _MOST_LINES} more are in the capture"] * (len(lines) > _MOST_LINES)
    stop.why = (*lines[:_MOST_LINES], *more)
    return stop


def _is_error(event: Event) -> bool:
    return isinstance(event, FindingEvent) and event.finding.severity is Severity.ERROR


def _line(event: Event, stop: Stop) -> str | None:
    """None where there is nothing to add to what `stop` says."""
    match event:
        case FindingEvent(finding=finding) if finding.text not in str(stop):
            cause = "" if finding.cause is None else f", {format_cause(finding.cause)}"
            return (
                f"the {event.node.label} {_VERBS[finding.severity]}: {finding.text} ({finding.clause}{cause})"
            )
        case RefusalEvent() if event.text not in str(stop):
            return event.text
        case DiscardedNas() if event.text not in str(stop):
            return f"the {event.node.label} discarded a NAS message: {event.text}"
    return None


def rules_behind(
    context: StepContext, session: SessionFacts, packets: Sequence[bytes], qfi: int | None, *, uplink: bool
) -> Iterator[str]:
    """The signalled rule that the last of `packets` matches, and why those of `qfi` do not."""
    holder = Node.UE if uplink and context.has([Node.UE]) else Node.SMF
    changes = (event for event in reversed(context.log.events) if isinstance(event, TableChange))
    table = next((one.table for one in changes if (one.node, one.psi) == (holder, session.psi)), None)
    if table is None:
        return
    classifier = Classifier(
        session.type, table.rules.values(), Direction.UPLINK if uplink else Direction.DOWNLINK
    )
    # Earlier fragments tell the ports of later ones.
    explanation = [explain(classifier, packet) for packet in packets][-1]
    match, whose = explanation.match, f"of the {holder.label}'s signalled rules"
    yield f"{whose}, the packet matches {_show(match.rule) if match else 'none'}"
    if qfi is None or (match and match.rule.qfi == qfi):
        return
    if not any(rule.qfi == qfi for rule in table.rules.values()):
        yield f"none {whose} has QFI {qfi}"
    for miss in explanation.misses:
        if miss.rule.qfi == qfi:
            tried = f", filter '{format_filter(miss.filter)}'" if miss.filter else ""
            yield f"it does not match {_show(miss.rule)}{tried}: {miss.reason}"


def _show(rule: QosRule) -> str:
    return f"{'the default ' * rule.default}rule {rule.id} (precedence {rule.precedence}, QFI {rule.qfi})"
