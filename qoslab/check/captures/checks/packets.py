"""The QFIs that packets on N3 carry (TS 24.501 6.2.5.1.3)."""

from collections.abc import Iterator

from proto5g.findings import Finding, Severity
from qoslab.check.captures.checks.registry import check
from qoslab.check.captures.observations import (
    MoreUnexplainedQfis,
    PacketRun,
    UnexplainedQfi,
    UnreadablePackets,
)

_CLAUSE = "TS 24.501 6.2.5.1.3"


@check(UnexplainedQfi)
def wrong_uplink_qfi(seen: UnexplainedQfi) -> Iterator[Finding]:
    carried = "no QFI" if seen.qfi is None else f"QFI {seen.qfi}"
    due = "no QoS rule matches, so the UE should have sent nothing"
    if rule := seen.rule:
        due = f"QoS rule {rule.id} (precedence {rule.precedence}) gives QFI {rule.qfi}"
    text = f"Uplink {seen.flow} carries {carried}, but {due}: {_extent(seen.run)}."
    yield Finding(Severity.ERROR, _CLAUSE, text, rule=rule.id if rule else None, qfi=seen.qfi)


@check(MoreUnexplainedQfis)
def more_wrong_uplink_qfis(seen: MoreUnexplainedQfis) -> Iterator[Finding]:
    text = f"Beyond those {seen.flows_listed} flows, others carry a wrong QFI too: {_extent(seen.run)}."
    yield Finding(Severity.ERROR, _CLAUSE, text)


@check(UnreadablePackets)
def packets_unreadable(seen: UnreadablePackets) -> Iterator[Finding]:
    if seen.packets:
        text = (
            "Uplink packets that are not checked, since the capture lacks their headers (capture with `-s 0`)"
        )
        yield Finding(Severity.NOTE, _CLAUSE, f"{text}: {seen.packets:,}.")


def _extent(run: PacketRun) -> str:
    if run.packets == 1:
        return f"1 packet, frame {run.first_frame}"
    return f"{run.packets} packets, frames {run.first_frame} to {run.last_frame}"
