"""An embedded lab full of UEs, and the CPU time that their procedures take in all its nodes together."""

import itertools
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

from bench.comparison import MeasurementError
from proto5g.identity import Access
from qoslab.config.model import Config
from qoslab.load.changes import Attempt
from qoslab.load.embedded import EmbeddedLoad, open_embedded_load
from qoslab.load.plan import LoadPlan
from qoslab.load.results import ProcedureKind, Results
from runtime5g.logs import configure_logging
from runtime5g.outcome import Done
from ue.node import Ue


class TimedLab:
    """Each figure is in milliseconds, and takes the UEs that have waited longest."""

    def __init__(self, load: EmbeddedLoad, results: Results) -> None:
        self.load = load
        self._results = results
        self._ues: Iterator[Ue] | None = None

    async def attach(self) -> None:
        await self.load.driver.attach()
        self._ues = itertools.cycle(self.load.lab.ues.members.values())
        self._check()

    async def change(self, ues: Iterable[Ue]) -> None:
        """Add a flow to each, or remove it."""
        await self.load.driver.carry_out(self.load.choose(ue, ue.sessions.views[0]) for ue in ues)
        self._check()

    async def modification(self, ues: int) -> float:
        """The mean of adding a flow and removing it."""
        chosen, started = self._take(ues), time.process_time()
        await self.change(chosen)
        await self.change(chosen)
        return (time.process_time() - started) * 1000 / (2 * ues)

    async def attachment(self, ues: int) -> float:
        """Of switching off, registering and establishing again."""
        chosen, started = self._take(ues), time.process_time()
        steps: dict[ProcedureKind, Callable[[Ue, Done], Any]] = {
            ProcedureKind.DEREGISTRATION: Ue.stop,
            ProcedureKind.REGISTRATION: lambda ue, done: ue.mobility.register(Access.NR, done),
            ProcedureKind.ESTABLISHMENT: lambda ue, done: ue.sessions.establish(
                ue.settings.sessions[0], done
            ),
        }
        for procedure, step in steps.items():
            await self.load.driver.carry_out(Attempt(procedure, partial(step, ue)) for ue in chosen)
        self._check()
        return (time.process_time() - started) * 1000 / ues

    def _take(self, count: int) -> list[Ue]:
        return list(itertools.islice(self._ues or (), count))

    def _check(self) -> None:
        if error := self.load.host.trace.last_internal_error:
            raise MeasurementError(f"an internal error in the {error.node.label}: {error.text}")
        for procedure, cause, _ in self._results.failures():
            raise MeasurementError(f"{procedure}: {cause}")


@asynccontextmanager
async def open_timed_lab(ues: int, in_flight: int) -> AsyncIterator[TimedLab]:
    configure_logging("error")
    results = Results.empty()
    async with open_embedded_load(Config(), LoadPlan(ues, in_flight=in_flight), results) as load:
        yield TimedLab(load, results)
