"""Starting the worker processes, gathering their reports, and stopping them on Ctrl-C."""

import multiprocessing
import signal
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

import trio

from qoslab.config.model import Config
from qoslab.exception_groups import leaves
from qoslab.load.plan import LoadPlan
from qoslab.load.results import Results, merge
from qoslab.load.worker import Report, work
from runtime5g.links import SetupError

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_PERIOD = 0.25


@dataclass
class _Worker:
    process: BaseProcess
    pipe: Connection
    report: Report


class WorkerPool:
    """The first SIGINT or SIGTERM asks the workers to stop, and the second kills them. No result is lost."""

    def __init__(self) -> None:
        self._workers: list[_Worker] = []
        self._interruptions = 0

    def run(self, config: Config, plans: Sequence[LoadPlan], show: Callable[[Results, int], None]) -> Results:
        """`show` is told the results so far, and how many procedures are under way. Raises `SetupError`."""
        handlers = {each: signal.signal(each, self._interrupt) for each in _SIGNALS}
        try:
            for plan in plans:
                self._start(config, plan)
            while pipes := [worker.pipe for worker in self._workers if not worker.pipe.closed]:
                ready = wait(pipes, _PERIOD)
                for worker in self._workers:
                    if worker.pipe in ready:
                        self._hear(worker)
                show(self._merged(), sum(worker.report.under_way for worker in self._workers))
        finally:
            for worker in self._workers:
                worker.process.kill()
                worker.process.join()
            for each, handler in handlers.items():
                signal.signal(each, handler)
        return self._merged()

    def _merged(self) -> Results:
        results = merge(worker.report.results for worker in self._workers)
        results.interrupted |= bool(self._interruptions)
        return results

    def _start(self, config: Config, plan: LoadPlan) -> None:
        # Forking spares each worker the imports. This process has no event loop for it to inherit.
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe(duplex=False)
        inherited = [ours, *(worker.pipe for worker in self._workers)]
        process = context.Process(target=_in_worker, args=(config, plan, theirs, inherited))
        signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
        try:
            process.start()
            self._workers.append(_Worker(process, ours, Report(Results.empty(), 0)))
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
            theirs.close()
        if self._interruptions:
            process.terminate()

    def _hear(self, worker: _Worker) -> None:
        try:
            heard = worker.pipe.recv()
        except (EOFError, OSError):
            worker.pipe.close()
            worker.process.join()
            status = worker.process.exitcode
            finished = worker.report.final and status == 0
            stopped_by_us = self._interruptions and status in (-signal.SIGTERM, -signal.SIGKILL)
            if not (finished or stopped_by_us):
                worker.report.results.add_problem(f"a worker ended with status {status}")
            return
        if isinstance(heard, SetupError):
            raise heard
        worker.report = heard

    def _interrupt(self, *_: object) -> None:
        self._interruptions += 1
        for worker in self._workers:
            (worker.process.terminate if self._interruptions == 1 else worker.process.kill)()


def _in_worker(config: Config, plan: LoadPlan, pipe: Connection, inherited: Sequence[Connection]) -> None:
    # Ctrl-C reaches every process of the terminal, and only the first is to act on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
    for each in inherited:
        each.close()
    try:
        trio.run(work, config, plan, pipe.send)
    except* SetupError as group:
        pipe.send(next(leaves(group)))
    except* BrokenPipeError:
        pass  # The first process was killed, and nobody is left to tell.
