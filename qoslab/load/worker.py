"""One worker process: it runs its share of the load, and keeps sending its results so far."""

import gc
import signal
from collections.abc import AsyncIterator, Callable
from typing import NamedTuple

import trio

from qoslab.config.model import Config
from qoslab.load.embedded import EmbeddedLoad, open_embedded_load
from qoslab.load.plan import LoadPlan, supi_after
from qoslab.load.remote import RemoteLoad, open_remote_load
from qoslab.load.results import Range, Results
from runtime5g.sockets.addresses import show

_REPORT_PERIOD = 0.5
_COUNTERS_SHOWN = ("resends_", "dropped_", "radio_link_failures")

AnyLoad = EmbeddedLoad | RemoteLoad


class Report(NamedTuple):
    results: Results
    under_way: int
    final: bool = False


async def work(config: Config, plan: LoadPlan, send: Callable[[Report], None]) -> None:
    """SIGTERM cuts it short, and the UEs still take their leave of a remote core. Raises `SetupError`."""
    results = Results.empty()
    opening = (open_embedded_load if plan.embedded else open_remote_load)(config, plan, results)
    async with opening as load, trio.open_nursery() as nursery:
        gc.freeze()  # what is loaded stays, and a full collection would hold up every procedure to walk it
        amf = None if plan.embedded else show((config.gnb.amf_address, config.gnb.amf_port))
        first, now = supi_after(config.ue.supi, plan.offset), load.driver.now()
        results.ranges.append(Range(first=first, count=plan.ues, amf=amf, started=now, ended=now))
        nursery.start_soon(_keep_reporting, load, results, send)
        with trio.open_signal_receiver(signal.SIGTERM) as signals:
            with trio.CancelScope() as running:
                nursery.start_soon(_stop_on, signals, running)
                await load.run()
            results.interrupted = running.cancelled_caught
            if not (results.interrupted and plan.embedded):
                await load.close()
            results.add_problem("an internal error", load.host.internal_errors)
            send(_report(load, results)._replace(final=True))
            nursery.cancel_scope.cancel()


async def _stop_on(signals: AsyncIterator[int], running: trio.CancelScope) -> None:
    await anext(signals)
    running.cancel()


async def _keep_reporting(load: AnyLoad, results: Results, send: Callable[[Report], None]) -> None:
    while True:
        send(_report(load, results))
        await trio.sleep(_REPORT_PERIOD)


def _report(load: AnyLoad, results: Results) -> Report:
    results.ranges[0].ended = load.driver.now()
    results.counters = {
        f"{node}.{name}": count
        for node, service in load.host.services.items()
        for name, count in service.counters.items()
        if name.startswith(_COUNTERS_SHOWN)
    }
    return Report(results, load.driver.under_way)
