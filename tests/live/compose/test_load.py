"""`docker compose --scale` starts instances of the load that share nothing, and whose results merge."""

import json

import pytest

from rigs.cli import qoslab

pytestmark = [pytest.mark.lab, pytest.mark.timeout(600)]


def test_scaled_loads_take_disjoint_subscribers_and_their_logs_merge(lab):
    size = {"LOAD_UES": "5", "LOAD_RATE": "10", "LOAD_DURATION": "3"}
    lab.compose("--profile", "load", "up", "--no-recreate", "--scale", "load=2", "load", environment=size)
    logs = lab.compose("--profile", "load", "logs", "--no-color", "--no-log-prefix", "load").stdout
    merged = qoslab("load", "merge", "-", "--json", input=logs)
    assert merged.returncode == 0, logs + merged.stderr
    results = json.loads(merged.stdout)
    one, other = sorted(int(each["first"].removeprefix("imsi-")) for each in results["ranges"])
    assert other - one >= 5
    assert results["procedures"]["deregistration"]["completed"] == 10
    removals = results["procedures"]["remove flow"]
    assert removals["completed"] == sum(removals["histogram"].values()) > 0
    in_core = lab.exec("core", "qoslab", "ctl", "ues", "--daemon", "core", "--json").stdout
    assert [json.loads(line)["ue"] for line in in_core.splitlines()] == ["imsi-001010000000001"]
