"""What has gone wrong in a daemon that carries on all the same."""

from collections.abc import Collection, Iterable, Iterator
from typing import Protocol

from proto5g.words import counted
from runtime5g.service import Service


class CaptureHealth(Protocol):
    @property
    def problem(self) -> str | None: ...


def problems(services: Collection[Service], captures: Iterable[CaptureHealth]) -> Iterator[str]:
    trace = next(iter(services)).trace
    if last := trace.last_internal_error:
        count = counted(trace.internal_errors, "internal error")
        yield f"{count}, the last in the {last.node.label}: {last.text}"
    if lost := sum(service.counters["dropped_capture_events"] for service in services):
        yield f"a capture lost {counted(lost, 'event')}, as its reader did not keep up"
    yield from (capture.problem for capture in captures if capture.problem)
