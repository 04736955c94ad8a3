"""Short scenario scripts, run through the public API."""

import qoslab

COMMAND = "PDU SESSION MODIFICATION COMMAND"
COMPLETE = "PDU SESSION MODIFICATION COMPLETE"
FLOW = {
    "qos_rules": [{"create": 2, "precedence": 9, "qfi": 7, "filters": ["udp remote port 9"]}],
    "qos_flows": [{"create": 7, "5qi": 7}],
}
ON_THE_FLOW = {"udp": {"dport": 9}}


def outcome(script, state="3N-A", purposes=(), config=(), **preamble):
    @qoslab.scenario(purposes=dict(purposes), config=dict(config))
    async def whole(ss):
        await ss.preamble(state, **preamble)
        await script(ss)

    return qoslab.run(whole)


def wrap(patch, owner, name, wrapper):
    """`wrapper` is handed the original first."""
    original = getattr(owner, name)
    patch.setattr(owner, name, lambda *args, **keys: wrapper(original, *args, **keys))
