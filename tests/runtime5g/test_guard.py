"""Containing an internal error: who is told, and who is left alone."""

from functools import partial

import pytest

from runtime5g.context import Context, OfflineContext
from runtime5g.outcome import COMPLETED, Status, nobody
from runtime5g.timers import Timers
from runtime5g.trace import InternalError, Node, Remark, Trace

pytestmark = pytest.mark.survives_internal_errors


def bug(*_):
    raise KeyError("it")


@pytest.fixture
def context():
    return Context(Node.SMF, Timers(lambda: 7.0), Trace())


def test_a_listener_that_raises_costs_neither_the_node_nor_other_listeners_anything():
    trace, seen, remark = Trace(), [], Remark(1, Node.UE, "a", "text")
    with trace.listening(bug), trace.listening(seen.append):
        trace.record(remark)
    assert [type(event) for event in seen] == [InternalError, Remark]
    assert seen[0].text.startswith("KeyError: 'it' at test_guard.py:")


def test_only_those_who_wait_for_that_pdu_session_are_answered_and_only_once(context):
    heard = []

    def hear(subject, outcome):
        heard.append((subject, outcome.status))

    waiters = [context.waiters.add(*one, partial(hear, one)) for one in [("a", 1), ("a", 2), ("b", 1)]]
    context.guard("a", 1, nobody, bug)
    assert heard == [(("a", 1), Status.INTERNAL_ERROR)]
    for waiter in waiters:
        waiter(COMPLETED)
    assert heard[1:] == [(("a", 2), Status.COMPLETED), (("b", 1), Status.COMPLETED)]
    assert len(context.waiters) == 0


def test_they_are_answered_even_if_the_abort_and_another_waiter_raise_too(context):
    heard = []
    context.waiters.add("a", 1, bug)
    context.waiters.add("a", 2, heard.append)
    context.guard("a", None, bug, bug)
    assert [outcome.status for outcome in heard] == [Status.INTERNAL_ERROR]
    assert context.counters["internal_errors"] == 3


def test_offline_it_raises_since_silence_would_pass_for_a_result():
    with pytest.raises(KeyError):
        OfflineContext(Node.UE).guard("a", None, nobody, bug)
