"""iperf3 TCP through the UE, gNB and core daemons, against three bare relays over the same hops."""

import json
import re
import shutil
from collections.abc import Iterator
from functools import partial
from typing import Any

from bench.comparison import Comparison, Effort, MeasurementError, Series, alternate
from bench.traffic.bare import relay
from bench.traffic.testbed import CORE, RAN, UE, Testbed, open_testbed, wait_for

SERVERS = {"qoslab": "10.45.0.1", "three bare relays": "10.98.0.1"}


def _start_relays(testbed: Testbed) -> None:
    radio, n3 = 7000, 7001
    testbed.ue.start(relay, "bare0 10.98.0.2/24", ((UE, radio), (RAN, radio)))
    testbed.ran.start(relay, ((RAN, radio), (UE, radio)), ((RAN, n3), (CORE, n3)))
    testbed.core.start(relay, "bare0 10.98.0.1/24", ((CORE, n3), (RAN, n3)))


def _missing_ping(testbed: Testbed, server: str) -> str:
    failed = testbed.ue.run("ping", "-c1", "-W1", server, check=False).returncode
    return f"a ping to {server}" if failed else ""


def _iperf(testbed: Testbed, server: str, seconds: float, *options: str) -> float:
    """Mbit/s at the receiver."""
    command = ["iperf3", "--json", "--client", server, "--time", max(1, round(seconds)), *options]
    report: dict[str, Any] = {}

    def try_once() -> str:
        report.clear()
        report.update(json.loads(testbed.ue.run(*command, check=False, timeout=seconds + 60).stdout))
        turned_away = re.search("busy|refused", report.get("error", ""))
        return "the iperf3 server to finish the run before" if turned_away else ""

    wait_for(try_once)
    if "error" in report:
        raise MeasurementError(f"iperf3 to {server}: {report['error']}")
    return float(report["end"]["sum_received"]["bits_per_second"]) / 1e6


def measure(effort: Effort) -> Iterator[Comparison]:
    if missing := [program for program in ("iperf3", "ping") if not shutil.which(program)]:
        raise MeasurementError(f"{missing[0]} is not installed")
    with open_testbed() as testbed:
        testbed.start(testbed.core, "iperf3", "iperf3", "--server")
        testbed.start_network()
        testbed.start_ue("ue", RAN, routes=[SERVERS["qoslab"]])
        _start_relays(testbed)
        for server in SERVERS.values():
            wait_for(partial(_missing_ping, testbed, server))
        for direction, options in (("uplink", ()), ("downlink", ("--reverse",))):
            runs = {
                name: partial(_iperf, testbed, at, effort.seconds, *options) for name, at in SERVERS.items()
            }
            ours, reference = (Series(*each) for each in alternate(runs, effort.repeats).items())
            yield Comparison(
                f"iperf3 TCP through UE, gNB and UPF, {direction}", "Mbit/s", ours, reference, 0.8
            )
