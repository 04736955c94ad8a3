"""A load for people: a line of progress on stderr, and the tables at the end."""

import itertools
import shutil
import sys
import time
from collections.abc import Iterator

from rich.console import RenderableType
from rich.table import Table

from qoslab.load.results import ProcedureKind, Results
from runtime5g.logs import printable

_MODIFICATIONS = (ProcedureKind.ADD_FLOW, ProcedureKind.REMOVE_FLOW, ProcedureKind.CORE_MODIFICATION)


class ProgressLine:
    """A terminal gets one changing line, and a log one every five seconds."""

    def __init__(self, ues: int) -> None:
        self._ues = ues
        self._terminal = sys.stderr.isatty()
        self._period = 1.0 if self._terminal else 5.0
        self._started = time.monotonic()
        self._shown_at, self._shown_count = self._started - self._period, 0

    def show(self, results: Results, under_way: int) -> None:
        now, count = time.monotonic(), results.completed(*_MODIFICATIONS)
        if now - self._shown_at < self._period:
            return
        rate = (count - self._shown_count) / (now - self._shown_at)
        self._shown_at, self._shown_count = now, count
        established = min(results.completed(ProcedureKind.ESTABLISHMENT), self._ues)
        line = (
            f"{now - self._started:.0f} s: {established:,}/{self._ues:,} UEs, {count:,} modifications "
            f"({rate:,.0f}/s), {under_way:,} under way, {results.failed:,} failed"
        )
        if results.interrupted:
            line = f"stopping (Ctrl-C again not to wait); {line}"
        if self._terminal:
            line = f"\x1b[K{line[: shutil.get_terminal_size().columns - 1]}"
        print(line, end="\r" if self._terminal else "\n", file=sys.stderr, flush=True)

    def end(self) -> None:
        if self._terminal:
            print("\x1b[K", end="", file=sys.stderr, flush=True)


def summary(results: Results) -> Iterator[RenderableType]:
    yield _heading(results)
    if results.procedures:
        yield from ("", _procedures(results))
    if failures := sorted(results.failures(), key=lambda failure: -failure[2]):
        table = _table(left=("failures by cause", ""), right=("count",))
        for procedure, cause, count in failures:
            table.add_row(procedure or "", printable(cause), f"{count:,}")
        yield from ("", table)
    if notes := list(_notes(results)):
        yield from ("", *map(printable, notes))


def _heading(results: Results) -> str:
    if not (ranges := results.ranges):
        return "No UE was started."
    cores = dict.fromkeys(f"the AMF at {each.amf}" if each.amf else "the embedded core" for each in ranges)
    seconds = max(each.ended for each in ranges) - min(each.started for each in ranges)
    workers = f" in {len(ranges)} workers" if len(ranges) > 1 else ""
    ues = "1 UE" if results.ues == 1 else f"{results.ues:,} UEs"
    return printable(f"{ues}{workers} against {' and '.join(cores)}, {seconds:,.1f} s")


def _table(*, left: tuple[str, ...], right: tuple[str, ...]) -> Table:
    table = Table(*left, box=None, pad_edge=False)
    for heading in right:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def _procedures(results: Results) -> Table:
    table = _table(
        left=("procedure",), right=("completed", "failed", "a second", "p50 ms", "p95 ms", "p99 ms")
    )
    for procedure, figures in results.procedures.items():
        measured = (figures.per_second, *figures.latency_ms.values())
        shown = ("-" if value is None else f"{value:,.1f}" for value in measured)
        table.add_row(procedure, f"{figures.completed:,}", f"{figures.failed:,}", *shown)
    return table


def _notes(results: Results) -> Iterator[str]:
    if results.interrupted:
        yield "Interrupted: these are the results so far."
    if results.counters:
        yield "Resends and drops: " + ", ".join(
            f"{name} {n:,}" for name, n in sorted(results.counters.items())
        )
    if results.audited and not results.problems:
        yield f"UE, SMF, gNB and UPF agree on every PDU session ({results.audited:,})."
    idle = not any(procedure in results.procedures for procedure in _MODIFICATIONS)
    if idle and results.completed(ProcedureKind.ESTABLISHMENT) and any(each.amf for each in results.ranges):
        yield "There was no modification. With --initiator ue, the UEs ask the core for them."
    for one, other in itertools.combinations(results.ranges, 2):
        if one.clashes_with(other):
            yield f"The ranges from {one.first} and {other.first} overlap: use --instance."
            break
