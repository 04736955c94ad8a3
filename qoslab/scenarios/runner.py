"""Running scenarios one after another, each to a verdict and a capture."""

import inspect
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Protocol, cast

import trio
from trio.testing import MockClock

from qoslab.exception_groups import leaves
from qoslab.input.errors import InputError
from qoslab.scenarios.bench import Bench, Venue
from qoslab.scenarios.definition import Scenario
from qoslab.scenarios.loading import describe_error, line_in
from qoslab.scenarios.results import Inconclusive, ScenarioResult, StepResult, Stop, Verdict
from qoslab.scenarios.simulator import SystemSimulator
from runtime5g.links import SetupError
from runtime5g.pcapng import PcapngWriter


class Observer(Protocol):
    def scenario_started(self, scenario: Scenario) -> None: ...

    def step_ended(self, step: StepResult) -> None: ...

    def scenario_ended(self, result: ScenarioResult) -> None: ...


class Run:
    """`results` holds what has been reached so far, however the run ends."""

    def __init__(
        self, scenarios: Sequence[Scenario], out: Path | None, observer: Observer | None = None
    ) -> None:
        self._scenarios = scenarios
        self._out = out
        self._observer = observer
        self._capture_names: set[str] = set()
        self.results: list[ScenarioResult] = []

    async def at(self, venue: Venue) -> None:
        for scenario in self._scenarios:
            heading = scenario.heading
            result = ScenarioResult(
                scenario.name, heading.title, heading.spec, heading.purposes, heading.note
            )
            self.results.append(result)
            if self._observer:
                self._observer.scenario_started(scenario)
            started = time.monotonic()
            try:
                await self._run_one(venue, scenario, result)
            finally:
                result.wall_time = time.monotonic() - started
                if self._observer:
                    self._observer.scenario_ended(result)

    async def _run_one(self, venue: Venue, scenario: Scenario, result: ScenarioResult) -> None:
        result.reason = "the run was cut short"
        if isinstance(clock := trio.lowlevel.current_clock(), MockClock):
            clock.rate = 1 if scenario.heading.clock == "real" else 0
        try:
            async with venue.bench(scenario.heading.config) as bench:
                await self._play(bench, scenario, result)
        except* Stop as stops:
            # Only the venue gets here: it could not make the bench, or found fault with it afterwards.
            stop = cast(Stop, next(leaves(stops)))
            result.verdict, result.reason = stop.verdict, str(stop)

    async def _play(self, bench: Bench, scenario: Scenario, result: ScenarioResult) -> None:
        result.capture = self._capture_path(scenario.name)
        on_step = self._observer.step_ended if self._observer else lambda _: None
        simulator = SystemSimulator(bench, result, on_step)
        with recording(simulator):
            simulator.remark(" ".join(filter(None, (f"{scenario.name}:", result.title))))
            try:
                await scenario.script(simulator)
                await simulator.finish()
                _require_checked_purposes(result)
                result.verdict, result.reason = Verdict.PASS, ""
            except (SetupError, BrokenPipeError):
                raise
            except Exception as error:
                result.verdict, result.reason = _judge_error(error, scenario)
            simulator.remark(": ".join(filter(None, ("verdict", result.verdict, result.reason))))

    def _capture_path(self, name: str) -> Path | None:
        if self._out is None:
            return None
        stem = unique = re.sub(r"[^\w.+-]+", "_", name).lstrip(".-")[:150] or "scenario"
        while unique.lower() in self._capture_names:
            unique = f"{stem}-{len(self.results)}" if unique == stem else f"{unique}+"
        self._capture_names.add(unique.lower())
        return self._out / f"{unique}.pcapng"


@contextmanager
def recording(simulator: SystemSimulator) -> Iterator[None]:
    """Feed the bench's trace to the simulator, its result and the capture."""
    bench, result = simulator.stage.bench, simulator.result
    result.start, result.events, result.witnesses = (
        trio.current_time(),
        simulator.stage.watch.events,
        bench.witnesses,
    )
    with ExitStack() as stack:
        stack.enter_context(bench.trace.listening(simulator.stage.watch))
        if result.capture:
            file = stack.enter_context(result.capture.open("wb", buffering=0))
            writer = PcapngWriter(file.write, bench.witnesses, time.time() - result.start)
            stack.enter_context(bench.trace.listening(writer))
        try:
            yield
        finally:
            result.duration = trio.current_time() - result.start


def _require_checked_purposes(result: ScenarioResult) -> None:
    for number, verdict in result.purpose_verdicts().items():
        if verdict is not Verdict.PASS:
            raise Inconclusive(f"no step showed that test purpose {number} holds")


def _judge_error(raised: Exception, scenario: Scenario) -> tuple[Verdict, str]:
    """A script's own assertion is a failure. Any other error of a script says nothing about the UE."""
    error = next(leaves(raised))
    if isinstance(error, Stop):
        return error.verdict, str(error)
    source = inspect.getsourcefile(scenario.script) or ""
    located = InputError(describe_error(error), Path(source).name, line_in(error, source))
    return Verdict.FAIL if isinstance(error, AssertionError) else Verdict.INCONCLUSIVE, str(located)
