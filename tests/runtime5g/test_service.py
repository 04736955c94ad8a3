"""The service loop and its timers."""

import pytest
import trio
import trio.testing

from runtime5g.context import NamedTimer, OfflineContext
from runtime5g.service import DATA_QUEUE, Service
from runtime5g.trace import Node, Trace


def test_a_named_timer_resends_four_times_and_gives_up_at_the_fifth_expiry():
    context, calls = OfflineContext(Node.SMF), []

    def note(what):
        return lambda: calls.append((what, context.now()))

    NamedTimer(context, "ue", 1, "T3591", 16, note("abort"), note("resend"))
    context.advance_to(1000)
    assert calls == [("resend", 16), ("resend", 32), ("resend", 48), ("resend", 64), ("abort", 80)]
    assert len(context.timers) == 0


def test_cancelled_timers_do_not_fire_or_pile_up():
    context, fired = OfflineContext(Node.UE), []
    context.timers.start(1, fired.append, "kept")
    for _ in range(10_000):
        context.timers.start(16, fired.append, "cancelled").cancel()
    assert len(context.timers._heap) < 100
    context.advance_to(20)
    assert fired == ["kept"]


@pytest.mark.survives_internal_errors
async def test_an_error_costs_one_event_and_a_new_timer_wakes_the_service(nursery, autojump_clock):
    service, seen = Service(Node.AMF, Trace()), []
    nursery.start_soon(service.run)
    service.post(lambda: 1 / 0)
    service.post(seen.append, "next")
    await trio.sleep(1)
    service.timers.start(2, lambda: seen.append(trio.current_time()))
    await trio.sleep(5)
    assert (seen, service.counters["internal_errors"]) == (["next", 3], 1)


async def test_a_flood_of_data_is_bounded_counted_and_behind_signalling(nursery):
    service, seen = Service(Node.GNB, Trace()), []
    for _ in range(DATA_QUEUE + 5):
        service.post_data(seen.append, "data")
    service.post(seen.append, "signalling")
    nursery.start_soon(service.run)
    await trio.testing.wait_all_tasks_blocked()
    assert seen == ["signalling", *["data"] * DATA_QUEUE]
    assert service.counters["dropped_data_queue_full"] == 5
