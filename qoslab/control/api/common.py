"""What the routes of the core and of the UE share."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from typing import Annotated, Any, Protocol, TypeVar

import trio
from fastapi import Path

from proto5g.octets import DecodeError, EncodeError
from proto5g.qos.flows import Ambr, QosFlow
from proto5g.qos.notation import format_filter
from proto5g.qos.rules import QosRule
from proto5g.qos.table import QosTable
from qoslab.control import models
from qoslab.input.errors import InputError
from qoslab.input.models import fill_from_arguments
from qoslab.scenarios.actions import Action
from qoslab.scenarios.results import Inconclusive, Mismatch, Unsupported
from qoslab.scenarios.steps.reading import ACTIONS
from userplane.meters import FlowCounters

T = TypeVar("T")
Psi = Annotated[int, Path(ge=1, le=15)]


class Counted(Protocol):
    @property
    def uplink_counters(self) -> Mapping[int, FlowCounters]: ...

    @property
    def downlink_counters(self) -> Mapping[int, FlowCounters]: ...


async def outcome_of(start: Callable[[Callable[[T], None]], object]) -> T:
    """Starts a procedure, and waits for what it tells its `done`. The node's own timers bound the wait."""
    outcomes: list[T] = []
    ended = trio.Event()

    def done(outcome: T) -> None:
        outcomes.append(outcome)
        ended.set()

    start(done)
    await ended.wait()
    return outcomes[0]


def carry_out(actor: str, written: Mapping[str, Any], perform: Callable[[Action], None]) -> models.Performed:
    """`written` is a scenario's step, such as `{"ue": "release", "psi": 1}`."""
    if (kind := ACTIONS[actor].get(str(written.get(actor)))) is None:
        raise InputError(f"the key {actor!r} must be one of: {', '.join(ACTIONS[actor])}")
    action = fill_from_arguments(kind, written)
    if isinstance(getattr(action, "psi", 0), str):
        raise InputError("psi: only a running scenario knows what a word means here; give a number")
    try:
        perform(action)
    except Mismatch as mismatch:
        return models.Performed(mismatch=(mismatch.expected, mismatch.actual))
    except Inconclusive as reason:
        return models.Performed(mismatch=("the action to start", str(reason)), inconclusive=str(reason))
    except Unsupported as reason:
        return models.Performed(unsupported=str(reason))
    except (ValueError, DecodeError, EncodeError) as error:
        raise InputError(str(error)) from None
    return models.Performed()


def show_ambr(ambr: Ambr | None) -> models.Rates:
    return models.Rates(uplink=ambr.uplink if ambr else None, downlink=ambr.downlink if ambr else None)


def show_rule(rule: QosRule, name: str | None = None, *, reflective: bool = False) -> models.Rule:
    return models.Rule(
        id=rule.id,
        precedence=rule.precedence,
        qfi=rule.qfi,
        kind="reflective" if reflective else "default" if rule.default else "signalled",
        name=name,
        filters=[format_filter(packet_filter) for packet_filter in rule.filters],
    )


def in_evaluation_order(rules: Iterable[models.Rule]) -> list[models.Rule]:
    return sorted(rules, key=lambda rule: (rule.precedence, rule.id))


def show_flows(table: QosTable, path: Counted | None) -> list[models.Flow]:
    """Those of the table, and any other QFI under which packets have been counted."""
    uplink, downlink = (path.uplink_counters, path.downlink_counters) if path else ({}, {})
    flows = (table.flows.get(qfi, QosFlow(qfi)) for qfi in sorted(table.qfis.union(uplink, downlink)))
    return [
        models.Flow(
            qfi=flow.qfi,
            five_qi=flow.five_qi,
            gfbr=models.Rates(uplink=flow.gfbr_uplink, downlink=flow.gfbr_downlink),
            mfbr=models.Rates(uplink=flow.mfbr_uplink, downlink=flow.mfbr_downlink),
            uplink=models.Counts(**asdict(uplink.get(flow.qfi, FlowCounters()))),
            downlink=models.Counts(**asdict(downlink.get(flow.qfi, FlowCounters()))),
        )
        for flow in flows
    ]
