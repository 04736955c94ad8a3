"""With the core under test, the same steps rest on what our UE and gNB saw."""

import qoslab
from qoslab.config.model import Config
from qoslab.lab.embedded import EmbeddedTargets
from qoslab.scenarios.clock import run_on_virtual_clock
from qoslab.scenarios.runner import Run
from qoslab.scenarios.sides import CORE
from runtime5g.context import Context
from runtime5g.trace import Node
from tests.support.scripts import wrap


def on_the_core(script):
    @qoslab.scenario()
    async def whole(ss):
        await ss.preamble()
        await script(ss)

    run = Run([whole], None)
    run_on_virtual_clock(lambda: run.at(EmbeddedTargets(Config(), CORE)), devices=False)
    return run.results[0]


def establishment(dnn):
    async def script(ss):
        await ss.ue("establish", dnn=dnn)
        await ss.expect("ESTABLISHMENT ACCEPT", fields={"dnn": dnn})
        await ss.uplink("udp", psi="last", expect_qfi=1)

    return script


def test_it_needs_no_record_of_the_cores_own(monkeypatch):
    def record(original, context, *message):
        if context.node not in CORE.nodes:
            original(context, *message)

    wrap(monkeypatch, Context, "record_message", record)
    assert (result := on_the_core(establishment("ims"))).passed, result.reason


def test_the_cores_own_refusal_fails_it():
    result = on_the_core(establishment("nowhere"))
    assert result.verdict == "fail"
    assert "ESTABLISHMENT REJECT, PSI 2, PTI 2, #27" in result.steps[-1].actual
    assert Node.SMF in {event.node for event in result.events}


def test_each_of_the_cores_5gsm_messages_must_be_expected():
    async def script(ss):
        await ss.ue("release")
        await ss.expect("RELEASE COMPLETE")

    result = on_the_core(script)
    assert (result.verdict, result.steps[-1].expected) == ("fail", "no further 5GSM message from the core")


def test_its_timers_cannot_be_seen():
    assert on_the_core(lambda ss: ss.expect("T3591 started")).verdict == "unsupported"
