"""What crosses between `qoslab ctl run` and the daemons: events one way, and actions the other."""

import json

from qoslab.config.model import Config
from qoslab.control.api.common import carry_out
from qoslab.control.events import Line, Merger
from qoslab.control.target import written_form
from qoslab.lab.embedded import EmbeddedTarget, EmbeddedTargets
from qoslab.scenarios.clock import run_on_virtual_clock
from qoslab.scenarios.loading import find_scenarios
from qoslab.scenarios.runner import Run
from runtime5g.trace import Node, Remark, TimerAction, TimerEvent, Trace


def timer(time, name):
    return TimerEvent(time, Node.SMF, "", 1, name, TimerAction.STARTED)


def test_events_come_out_in_order_of_time_once_every_daemon_has_got_past_them():
    trace, seen = Trace(), []
    merger = Merger(["core", "ue"], trace, epoch=1000)
    with trace.listening(seen.append):
        merger.take("ue", Line.of(timer(2, "effect"), epoch=1000))
        merger.take("ue", Line(time=1005))
        assert seen == []
        merger.take("core", Line.of(timer(101, "cause"), epoch=900))
        assert seen == [timer(1, "cause")]
        merger.take("core", Line(time=1003))
    assert seen == [timer(1, "cause"), timer(2, "effect")]


def test_every_action_and_event_of_the_conformance_scenarios_survives_json(monkeypatch):
    performed, perform = [], EmbeddedTarget.perform

    async def note(target, action):
        performed.append(action)
        await perform(target, action)

    monkeypatch.setattr(EmbeddedTarget, "perform", note)
    run = Run(find_scenarios(["38.*"]), None)
    run_on_virtual_clock(lambda: run.at(EmbeddedTargets(Config())), devices=False)

    arrived = []
    for action in performed:
        written = json.loads(json.dumps(written_form(action)))
        carry_out("ue" if "ue" in written else "network", written, arrived.append)
    assert len({type(action) for action in performed}) > 10
    assert [vars(action) for action in arrived] == [vars(action) for action in performed]
    for event in (
        event for result in run.results for event in result.events if not isinstance(event, Remark)
    ):
        assert Line.model_validate_json(Line.of(event, 0).encode()).event == event
