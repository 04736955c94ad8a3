"""The system simulator that a scenario drives. Each method is one step, with the keys of the YAML step."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import trio
from pydantic import BaseModel

from qoslab.input.models import fill_from_arguments
from qoslab.scenarios.bench import Bench, NetworkFacts
from qoslab.scenarios.results import Inconclusive, Mismatch, ScenarioResult, StepResult, Stop, Verdict
from qoslab.scenarios.stage import Stage
from qoslab.scenarios.steps.base import Step
from qoslab.scenarios.steps.expect import AnyOrder, Expect
from qoslab.scenarios.steps.preamble import Preamble
from qoslab.scenarios.steps.reading import AnyStep
from qoslab.scenarios.steps.traffic import Loop
from qoslab.scenarios.watch import EVENT_LIMIT
from runtime5g.trace import Node, Remark

Time = float | str
"""Seconds, or text such as `16s`."""

PREAMBLE = "preamble"


class _Written(BaseModel):
    step: AnyStep


class SystemSimulator:
    """A step that does not pass raises `Stop`, which ends the scenario with that verdict."""

    def __init__(
        self, bench: Bench, result: ScenarioResult, on_step: Callable[[StepResult], None] = lambda _: None
    ) -> None:
        self.stage = Stage(bench)
        self.result = result
        self._on_step = on_step
        self._number = 0
        self._left_out: Stop | None = None

    async def preamble(self, state: str = "3N-A", **keys: Any) -> None:
        await self.perform(fill_from_arguments(Preamble, {"state": state, **keys}))

    async def send(self, message: str | bytes, **keys: Any) -> None:
        """A 5GSM message by name, or its octets."""
        await self._do(
            {"send": "hex", "hex": message} if isinstance(message, bytes) else {"send": message}, keys
        )

    async def expect(self, message: str, **keys: Any) -> Any:
        """Gives the decoded message."""
        await self._do({"expect": message}, keys)
        return self.stage.latest and self.stage.latest.message

    async def any_order(self, *checks: str | Mapping[str, Any]) -> None:
        """Each check is a message's name, or the keys of an `expect` step."""
        await self._do(
            {"any_order": [{"expect": one} if isinstance(one, str) else one for one in checks]}, {}
        )

    async def expect_nothing(self, duration: Time, **keys: Any) -> None:
        await self._do({"expect_nothing": duration}, keys)

    async def expect_rules(self, rules: Iterable[int], **keys: Any) -> None:
        await self._do({"expect_rules": list(rules)}, keys)

    async def expect_finding(self, text: str, **keys: Any) -> None:
        await self._do({"expect_finding": text}, keys)

    async def wait(self, duration: Time, **keys: Any) -> None:
        await self._do({"wait": duration}, keys)

    async def loop(self, packet: Any, **keys: Any) -> None:
        """`packet` is a mapping as in YAML, octets, or a scapy packet; so too in `uplink` and `downlink`."""
        await self._do({"loop": packet}, keys)

    async def uplink(self, packet: Any, **keys: Any) -> None:
        await self._do({"uplink": packet}, keys)

    async def downlink(self, packet: Any, **keys: Any) -> None:
        await self._do({"downlink": packet}, keys)

    async def ue(self, action: str, **keys: Any) -> None:
        await self._do({"ue": action}, keys)

    async def network(self, action: str, **keys: Any) -> None:
        await self._do({"network": action}, keys)

    async def facts(self) -> NetworkFacts:
        """What the core now holds for the UE."""
        await self.stage.bench.settle()
        return await self.stage.bench.facts()

    async def _do(self, verb: dict[str, Any], keys: dict[str, Any]) -> None:
        await self.perform(fill_from_arguments(_Written, {"step": verb | keys}).step)

    async def perform(self, step: Step) -> None:
        if isinstance(step, AnyOrder):
            await self._any_order(step)
        else:
            await self._record(step, lambda: step.perform(self.stage))

    def pass_over(self, steps: Iterable[Step]) -> None:
        """Note steps that will not be reached, so that their test purposes do not pass."""
        for step in steps:
            for part in _parts(step):
                self.result.steps.append(self._heading(part))

    async def finish(self) -> None:
        """The UE must have sent no 5GSM message beyond those that the steps expected."""
        await self.stage.bench.settle()
        if self.stage.watch.dropped:
            raise Inconclusive(f"the lab recorded more than the limit of {EVENT_LIMIT:,} events")
        if unclaimed := self.stage.watch.unclaimed_sm():
            mismatch = Mismatch("no further 5GSM message from the UE", unclaimed[0].show({}))
            self._report(_stopped(StepResult("end", "expect nothing more"), mismatch))
            raise mismatch
        if self._left_out:
            raise self._left_out

    async def _any_order(self, group: AnyOrder) -> None:
        watch, start = self.stage.watch, trio.current_time()
        before, after = dict(watch.cursors), dict(watch.cursors)
        checks = [check for check in _parts(group) if isinstance(check, Expect)]
        for index, check in enumerate(checks):
            window = sum(len(other.at) or 1 for other in checks[index:] if other.is_ue_sm)
            watch.cursors = dict(before)
            try:
                await self._record(check, lambda: check.meet(self.stage, start, window))  # noqa: B023
            except Stop:
                self.pass_over(checks[index + 1 :])
                raise
            after |= {family: max(place, after.get(family, 0)) for family, place in watch.cursors.items()}
        watch.cursors = after

    def _heading(self, step: Step) -> StepResult:
        if isinstance(step, Preamble):
            return StepResult(PREAMBLE, step.say or step.summary())
        if step.step is None or step.step.isdecimal():
            self._number = self._number + 1 if step.step is None else int(step.step)
        return StepResult(step.step or str(self._number), step.say or step.summary(), step.tp)

    async def _record(self, step: Step, perform: Callable[[], Any]) -> None:
        heading = self._heading(step)
        if not isinstance(step, Expect):
            self.remark(_caption(heading))
        try:
            seen = await perform()
        except Stop as stop:
            if isinstance(step, Preamble) and isinstance(stop, Mismatch):
                self._report(replace(_stopped(heading, stop), verdict=Verdict.INCONCLUSIVE))
                raise Inconclusive(f"the preamble failed: {stop}") from None
            self._report(_stopped(heading, stop))
            # No later step depends on a looped packet, so a foreign UE with no test loop still gets the rest.
            if isinstance(step, Loop) and self.stage.no_test_loop and Node.UE not in self.result.witnesses:
                self._left_out = stop
                return
            raise
        self._report(replace(heading, verdict=Verdict.PASS, actual=seen or ""))

    def _report(self, step: StepResult) -> None:
        step = replace(step, time=trio.current_time() - self.result.start)
        self.result.steps.append(step)
        if step.purpose is not None or step.verdict is not Verdict.PASS:
            purpose = "" if step.purpose is None else f"TP {step.purpose} "
            self.remark(f"{_caption(step)}: {purpose}{step.verdict}")
        self._on_step(step)

    def remark(self, text: str) -> None:
        """Put a comment in the capture and the report."""
        self.stage.bench.trace.record(Remark(trio.current_time(), Node.SCENARIO, "", text))


def _caption(step: StepResult) -> str:
    return f"{'' if step.label == PREAMBLE else 'step '}{step.label}: {step.text}"


def _parts(step: Step) -> list[Step]:
    if not isinstance(step, AnyOrder):
        return [step]
    return [
        check.model_copy(update={"tp": check.tp or step.tp, "step": check.step or step.step})
        for check in step.any_order
    ]


def _stopped(heading: StepResult, stop: Stop) -> StepResult:
    if isinstance(stop, Mismatch):
        return replace(heading, verdict=stop.verdict, expected=stop.expected, actual=stop.actual)
    return replace(heading, verdict=stop.verdict, actual=str(stop))
