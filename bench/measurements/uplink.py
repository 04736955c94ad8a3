"""The UE daemon's uplink, from TUN to radio link: against nr-ue, with many filters, with many flows."""

import json
import os
import statistics
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bench.comparison import Comparison, Effort, MeasurementError, Series, alternate
from bench.traffic import bare, sink
from bench.traffic.sink import Flood, Sink
from bench.traffic.source import FIRST_PORT, PORTS, SERVER, PacketSource, udp_packets
from bench.traffic.testbed import RAN, Testbed, open_testbed
from proto5g.qos.difference import MOST_FILTERS_IN_OPERATION
from proto5g.radio import rls
from rigs import nr_ue
from rigs.subscriber import Subscriber

SIZES = {"64-octet": (64,), "1400-octet": (1400,), "mixed": (64,) * 7 + (576,) * 4 + (1400,)}
FEW_FLOWS, MANY_FLOWS = 64, 1 << 17
QFIS = (2, 3, 4, 1)
"""Each takes a quarter of the server's ports. The last is the default rule's."""

_BUSY_HARNESS = 0.8
_STARVED = 0.1


class UplinkLoad(NamedTuple):
    device: str
    sizes: str = "64-octet"
    flows: int = FEW_FLOWS


def _dnn(filters: int) -> dict[str, Any]:
    """So many filters in all. Those that the load misses, each by one component, come first."""
    share = PORTS // len(QFIS)
    wanted = {
        qfi: [f"uplink udp remote {SERVER} port {FIRST_PORT + place * share + n}" for n in range(share)]
        for place, qfi in enumerate(QFIS[:-1])
    }
    near_misses = (
        "uplink udp remote 198.18.{high}.{low} port 5000-5015",
        "uplink udp remote 192.0.2.0/24 port {port}-{next_port}",
        "uplink tcp remote 192.0.2.0/24 local port {port}",
    )
    decoys = [
        near_misses[n % 3].format(high=n // 256, low=n % 256, port=10000 + 2 * n, next_port=10001 + 2 * n)
        for n in range(filters - 1 - share * len(wanted))
    ]
    step = MOST_FILTERS_IN_OPERATION
    rules = [(QFIS[0], decoys[start : start + step]) for start in range(0, len(decoys), step)]
    flows = {
        f"rule{number}": {"filters": texts, "qfi": qfi, "precedence": 100 + number}
        for number, (qfi, texts) in enumerate([*rules, *wanted.items()])
    }
    return {"name": f"filters{filters}", "flows": flows, "flows_in_accept": True, "ambr": "1 Tbps"}


def _start_reference(testbed: Testbed) -> tuple[str, str]:
    """Its name and its device."""
    if binaries := os.environ.get("UERANSIM_BIN"):
        if not (program := Path(binaries, "nr-ue")).is_file():
            raise MeasurementError(f"UERANSIM_BIN is set, but there is no {program}")
        config = testbed.write("nr-ue", nr_ue.ue_document(Subscriber(), sink.ADDRESS[0]))
        # -r keeps it out of the system's routing tables, and -l out of the temporary folder.
        testbed.start(testbed.ue, "nr-ue", program, "-c", config, "-r", "-l")
        return "nr-ue", nr_ue.DEVICE
    header = rls.drb_header(rls.VERSIONS[0], bytes(8), 1, 1, 1)
    testbed.ue.start(bare.relay, "bare0 10.98.0.1/32", (("127.0.0.1", 0), sink.ADDRESS), header)
    return "a bare Python loop", "bare0"


def _received_by_device() -> dict[str, int]:
    """Of the devices that are up."""
    links = json.loads(subprocess.check_output(["ip", "-json", "-statistics", "link", "show", "up"]))
    return {link["ifname"]: link["stats64"]["rx"]["packets"] for link in links if link}


def _flood_all(
    testbed: Testbed, loads: list[UplinkLoad], ours: list[str], effort: Effort
) -> dict[UplinkLoad, list[Flood]]:
    """Runs on the UEs' host."""
    # Made first: once the UEs are up, a pause in relaying their heartbeats would cost them the cell.
    sources = {load: PacketSource(udp_packets(load.flows, SIZES[load.sizes])) for load in loads}
    receiver = Sink((RAN, rls.PORT))
    devices = {load.device for load in loads}
    expected = devices.union(f"{device}q{qfi}" for device in ours for qfi in QFIS)
    testbed.wait_until(lambda: not receiver.poll() and expected <= _received_by_device().keys(), "the UEs")
    for device in devices:
        subprocess.run(["ip", "link", "set", device, "txqueuelen", str(2 * sink.WINDOW)], check=True)
    for load, source in sources.items():
        source.attach(load.device)
        receiver.flood(source, 0.2)

    def flood(load: UplinkLoad) -> Flood:
        before = _received_by_device()
        result = receiver.flood(sources[load], effort.seconds)
        after = _received_by_device()
        if not result.arrived:
            raise MeasurementError(f"nothing came from {load.device}")
        for name in (f"{load.device}q{qfi}" for qfi in QFIS if load.device in ours):
            if abs((after[name] - before[name]) / result.arrived - 1 / len(QFIS)) > 0.01:
                raise MeasurementError(f"{name} did not see its share of the packets")
        return result

    return alternate({load: partial(flood, load) for load in loads}, effort.repeats)


def _harness_note(floods: list[Flood]) -> str:
    busy = max(flood.harness_share for flood in floods)
    starved = statistics.median(flood.starved_share for flood in floods)
    if busy > _BUSY_HARNESS or starved > _STARVED:
        raise MeasurementError(f"the harness set the pace: {busy:.0%} of a core, {starved:.0%} of polls idle")
    return f"{sum(flood.lost for flood in floods)} lost; source and sink took at most {busy:.0%} of a core"


def measure(effort: Effort) -> Iterator[Comparison]:
    with open_testbed() as testbed:
        testbed.start_network(dnns=["internet", _dnn(16), _dnn(1024)])
        few, many = (
            testbed.start_ue(
                prefix, sink.ADDRESS[0], supi=f"00101000000{n:04}", sessions=[{"dnn": f"filters{n}"}]
            )
            for prefix, n in (("few", 16), ("many", 1024))
        )
        reference, theirs = _start_reference(testbed)
        plain, new_flows = UplinkLoad(few), UplinkLoad(few, flows=MANY_FLOWS)
        lines = [
            (f"Uplink, {sizes} packets", UplinkLoad(few, sizes), reference, UplinkLoad(theirs, sizes), 1.0)
            for sizes in SIZES
        ]
        lines += [
            ("Uplink with 1,024 filters", UplinkLoad(many), "with 16 filters", plain, 0.8),
            ("Uplink, every packet a new flow", new_flows, "with 64 flows", plain, 0.4),
            (
                "The same with 1,024 filters",
                UplinkLoad(many, flows=MANY_FLOWS),
                "with 16 filters",
                new_flows,
                0.8,
            ),
        ]
        # Those that are compared run close together in time.
        loads = [UplinkLoad(many, flows=MANY_FLOWS), new_flows, UplinkLoad(many)]
        loads += [UplinkLoad(device, sizes) for sizes in SIZES for device in (few, theirs)]
        floods: dict[UplinkLoad, list[Flood]] = testbed.ue.call(
            _flood_all, testbed, loads, [few, many], effort
        )

    def series(name: str, load: UplinkLoad) -> Series:
        return Series(name, [flood.rate for flood in floods[load]])

    for work, load, name, other, target in lines:
        note = _harness_note(floods[load] + floods[other])
        yield Comparison(work, "packets/s", series("qoslab ue", load), series(name, other), target, note=note)
