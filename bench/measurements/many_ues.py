"""10,000 UEs in one process: memory for each, and CPU for a procedure beside that with 1,000.

Each lab has a process of its own, so that the small one does not pay for collecting the large one's heap.
Memory is the growth of the whole process, gNB and core included, so the UE side takes less than is shown.
"""

import gc
import multiprocessing
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Connection
from statistics import fmean

import trio
from trio.testing import MockClock

from bench.comparison import Comparison, Effort, MeasurementError, Series, alternate
from bench.memory import resident_kib
from bench.timed_lab import open_timed_lab
from qoslab.load.plan import IN_FLIGHT
from rigs.lifetime import tie_to_parent

FEW, MANY = 1_000, 10_000
_KIB_A_UE = 40
_WORK = {"modification": "a modification", "attachment": "switching off and attaching again"}
"""By the method of `TimedLab`: its name in the table."""
_SLICES, _UES_A_SLICE = 10, 100
"""The two labs take turns within a repeat too, since a virtual machine's speed drifts within seconds."""


async def _serve(ues: int, pipe: Connection) -> None:
    async with open_timed_lab(ues, IN_FLIGHT) as lab:
        gc.collect()
        gc.freeze()  # as the daemons and `qoslab load` do
        before = resident_kib()
        await lab.attach()
        await lab.change(lab.load.lab.ues.members.values())
        pipe.send((resident_kib() - before) / ues)
        while True:
            work = pipe.recv()
            pipe.send(await getattr(lab, work)(_UES_A_SLICE))


def _in_process(ues: int, pipe: Connection) -> None:
    tie_to_parent()
    trio.run(_serve, ues, pipe, clock=MockClock(autojump_threshold=0))


@contextmanager
def _lab_process(ues: int) -> Iterator[Connection]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_in_process, args=(ues, theirs))
    process.start()
    theirs.close()
    try:
        yield ours
    except (EOFError, ConnectionError):
        raise MeasurementError("a process of UEs failed") from None
    finally:
        process.kill()
        process.join()


def _ask(pipe: Connection, work: str) -> float:
    pipe.send(work)
    return float(pipe.recv())


def _by_repeat(slices: Sequence[float]) -> list[float]:
    return [fmean(slices[start : start + _SLICES]) for start in range(0, len(slices), _SLICES)]


def measure(effort: Effort) -> Iterator[Comparison]:
    with _lab_process(FEW) as few, _lab_process(MANY) as many:
        few.recv()
        ours, limit = Series("UE, gNB and core together", [many.recv()]), Series("the limit", [_KIB_A_UE])
        note = "each UE is registered, with a PDU session and a dedicated flow"
        yield Comparison(f"memory for each of {MANY:,} UEs", "KiB", ours, limit, 1.0, at_most=True, note=note)
        for work, title in _WORK.items():
            contenders = {
                f"{MANY:,} UEs": partial(_ask, many, work),
                f"{FEW:,} UEs": partial(_ask, few, work),
            }
            slices = alternate(contenders, effort.repeats * _SLICES)
            large, small = (Series(name, _by_repeat(samples)) for name, samples in slices.items())
            yield Comparison(f"CPU for {title}, among {MANY:,} UEs", "ms", large, small, 1.3, at_most=True)
