"""The Python API in pytest. The async test needs pytest-trio, with `trio_mode = true`."""

import qoslab


def test_a_catalogue_scenario_with_ciphered_nas(tmp_path):
    result = qoslab.run("38.523-1/10.1.2.1", config={"amf": {"ciphering": ["nea2"]}}, out=tmp_path)
    assert result.passed, result.reason
    assert result.purpose_verdicts() == {1: "pass", 2: "pass"}


async def test_deleting_the_default_rule_makes_the_ue_release(autojump_clock):
    async with qoslab.open_lab() as ss:
        await ss.preamble("3N-A")
        await ss.send("PDU SESSION MODIFICATION COMMAND", qos_rules=[{"delete": 1, "default": True}])
        request = await ss.expect("PDU SESSION RELEASE REQUEST")
        await ss.expect("PDU SESSION RELEASE COMPLETE")
        assert request.cause == 83
        assert (await ss.facts()).sessions == []
