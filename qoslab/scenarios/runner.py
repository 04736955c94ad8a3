"""Running scenarios one after another, each to a verdict and a capture."""

import ast
import inspect
import re
import textwrap
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Protocol, cast

import trio
from trio.testing import MockClock

from qoslab.exception_groups import leaves
from qoslab.input.errors import InputError
from qoslab.scenarios.blame import attribute
from qoslab.scenarios.definition import Scenario, ScenarioFile, Script
from qoslab.scenarios.loading import describe_error, line_in
from qoslab.scenarios.results import Inconclusive, Mismatch, ScenarioResult, StepResult, Stop, Verdict
from qoslab.scenarios.simulator import SystemSimulator
from qoslab.scenarios.target import Target, TargetFactory
from runtime5g.links import SetupError
from runtime5g.pcapng import PcapngWriter
from runtime5g.pcapng_file import PcapngFile
from runtime5g.redaction import hide_keys


class RunReport(Protocol):
    def scenario_started(self, scenario: Scenario) -> None: ...

    def step_ended(self, step: StepResult) -> None: ...

    def scenario_ended(self, result: ScenarioResult) -> None: ...


class Run:
    """`results` holds what has been reached so far, however the run ends."""

    def __init__(
        self, scenarios: Sequence[Scenario], out: Path | None, progress: RunReport | None = None
    ) -> None:
        self._scenarios = scenarios
        self._out = out
        self._progress = progress
        self._capture_names: set[str] = set()
        self.results: list[ScenarioResult] = []

    async def at(self, targets: TargetFactory) -> None:
        for scenario in self._scenarios:
            heading = scenario.heading
            result = ScenarioResult(
                scenario.name, heading.title, heading.spec, heading.purposes, heading.note
            )
            self.results.append(result)
            if self._progress:
                self._progress.scenario_started(scenario)
            started = time.monotonic()
            try:
                await self._run_one(targets, scenario, result)
            finally:
                result.wall_time = time.monotonic() - started
                if self._progress:
                    self._progress.scenario_ended(result)

    async def _run_one(self, targets: TargetFactory, scenario: Scenario, result: ScenarioResult) -> None:
        result.reason = "the run was cut short"
        if isinstance(clock := trio.lowlevel.current_clock(), MockClock):
            clock.rate = 1 if scenario.heading.clock == "real" else 0
        try:
            async with targets.open(scenario.heading.config) as target:
                await self._play(target, scenario, result)
        except* Stop as stops:
            # Only a target that could not be opened gets here.
            stop = cast(Stop, next(leaves(stops)))
            result.verdict, result.reason = stop.verdict, str(stop)

    async def _play(self, target: Target, scenario: Scenario, result: ScenarioResult) -> None:
        result.capture = self._capture_path(scenario.name)
        on_step = self._progress.step_ended if self._progress else lambda _: None
        simulator = SystemSimulator(target, result, on_step)
        with recording(simulator):
            simulator.remark(" ".join(filter(None, (f"{scenario.name}:", result.title))))
            try:
                await scenario.script(simulator)
                await simulator.finish()
                _require_a_pass(simulator, scenario)
                result.verdict, result.reason = Verdict.PASS, ""
            except (SetupError, BrokenPipeError):
                raise
            except Exception as error:
                result.verdict, result.reason = _judge_error(error, simulator, scenario)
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
    """Feed the target's trace to the simulator, its result and the capture."""
    target, result = simulator.context.target, simulator.result
    result.start, result.events, result.witnesses = (
        trio.current_time(),
        simulator.context.log.events,
        target.our_nodes,
    )
    with ExitStack() as stack:
        stack.enter_context(target.trace.listening(simulator.context.log))
        stack.callback(simulator.close_unawaited)
        if result.capture:
            stack.enter_context(_capturing(target, result, result.capture))
        try:
            yield
        finally:
            result.duration = trio.current_time() - result.start


@contextmanager
def _capturing(target: Target, result: ScenarioResult, path: Path) -> Iterator[None]:
    epoch = time.time() - result.start
    with closing(PcapngFile(path)) as file:
        writer = PcapngWriter(
            lambda blocks: file.append(blocks, epoch + trio.current_time()), target.our_nodes, epoch
        )
        try:
            with target.trace.listening(writer):
                yield
        finally:
            result.capture_loss = file.loss


def _require_a_pass(simulator: SystemSimulator, scenario: Scenario) -> None:
    """That a script has come to its end is not enough: it may have caught a `Stop`, or checked nothing."""
    result = simulator.result
    for step in result.steps:
        if step.verdict not in (Verdict.PASS, None):
            stop = Stop(f"step {step.label} ({step.text}) did not pass, though the script went on")
            stop.verdict = step.verdict
            raise stop
    for number, verdict in result.purpose_verdicts().items():
        if verdict is not Verdict.PASS:
            raise Inconclusive(f"no step showed that test purpose {number} holds")
    if not (simulator.context.checked or _has_assertions(scenario.script)):
        raise Inconclusive("this scenario checks nothing: give it a step such as 'expect' or 'loop'")


def _has_assertions(script: Script) -> bool:
    """A script may judge by means of its own, such as a program that it runs."""
    if inspect.ismethod(script) and isinstance(script.__self__, ScenarioFile):
        return False
    try:
        tree = ast.parse(f"if True:\n{textwrap.indent(inspect.getsource(script), ' ')}")
    except (OSError, TypeError, SyntaxError):
        return False
    return any(isinstance(node, ast.Assert | ast.Raise) for node in ast.walk(tree))


def _judge_error(raised: Exception, simulator: SystemSimulator, scenario: Scenario) -> tuple[Verdict, str]:
    """A script's own assertion is a failure. Any other error of a script says nothing about the peer."""
    error = next(leaves(raised))
    if isinstance(error, Stop) and error.verdict is not Verdict.FAIL:
        return error.verdict, hide_keys(str(error))
    try:
        simulator.require_all_awaited()
        simulator.context.log.require_sound()
    except Inconclusive as cause:
        return cause.verdict, str(cause)
    if isinstance(error, Stop):
        return error.verdict, str(error)
    source = inspect.getsourcefile(scenario.script) or ""
    located = str(InputError(describe_error(error), Path(source).name, line_in(error, source)))
    if not isinstance(error, AssertionError):
        return Verdict.INCONCLUSIVE, located
    ruling = attribute(simulator.context, Mismatch("the script's assertion to hold", located))
    return ruling.verdict, located if isinstance(ruling, Mismatch) else str(ruling)
