"""The UE daemon's uplink, from TUN to radio link: against nr-ue, with many filters, with many flows."""

import json
import os
import statistics
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bench.comparison import Comparison, Effort, MeasurementError, Series, alternate
from bench.traffic import bare, sink
from bench.traffic.sink import Flood, Sink
from bench.traffic.source import FIRST_PORT, PORTS, SERVER, PacketSource, udp_packets
from bench.traffic.testbed import RAN, Testbed, open_testbed, wait_for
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


class Reference(NamedTuple):
    name: str
    device: str
    start: Callable[[Testbed], None]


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


def choose_reference() -> Reference:
    if not (binaries := os.environ.get("UERANSIM_BIN")):
        return Reference("a bare Python loop", "bare0", _start_bare_loop)
    if not (program := Path(binaries, "nr-ue")).is_file():
        raise MeasurementError(f"UERANSIM_BIN is set, but there is no {program}")
    return Reference("nr-ue", nr_ue.DEVICE, partial(_start_nr_ue, program))


def _start_nr_ue(program: Path, testbed: Testbed) -> None:
    config = testbed.write("nr-ue", nr_ue.ue_document(Subscriber(), sink.ADDRESS[0]))
    # -r keeps it out of the system's routing tables, and -l out of the temporary folder.
    testbed.start(testbed.ue, "nr-ue", program, "-c", config, "-r", "-l")


def _start_bare_loop(testbed: Testbed) -> None:
    header = rls.drb_header(rls.VERSIONS[0], bytes(8), 1, 1, 1)
    testbed.ue.start(bare.relay, "bare0 10.98.0.1/32", (("127.0.0.1", 0), sink.ADDRESS), header)


def start_daemons(testbed: Testbed) -> list[str]:
    """Gives the devices of our two UEs: that with 16 filters, and that with 1,024."""
    testbed.start_network(dnns=["internet", _dnn(16), _dnn(1024)])
    return [
        testbed.start_ue(
            prefix, sink.ADDRESS[0], supi=f"00101000000{n:04}", sessions=[{"dnn": f"filters{n}"}]
        )
        for prefix, n in (("few", 16), ("many", 1024))
    ]


def connect_ues(testbed: Testbed, ours: list[str], reference: Reference) -> Sink:
    """Runs on the UEs' host. Returns once they all have their devices; the sink must then be kept polled."""
    receiver = Sink((RAN, rls.PORT))

    def missing(devices: set[str]) -> str:
        receiver.poll()
        return ", ".join(f"device {name}" for name in sorted(devices - _received_by_device().keys()))

    wait_for(partial(missing, {*ours, *(f"{device}q{qfi}" for device in ours for qfi in QFIS)}))
    # Only now is the cell on the air. If nr-ue finds it more than 4 s after its own start, its cell selection
    # may overtake its PLMN selection, and it then stays in 5GMM-DEREGISTERED.LIMITED-SERVICE for good.
    reference.start(testbed)
    wait_for(partial(missing, {reference.device}))
    return receiver


def _received_by_device() -> dict[str, int]:
    """Of the devices that are up."""
    links = json.loads(subprocess.check_output(["ip", "-json", "-statistics", "link", "show", "up"]))
    return {link["ifname"]: link["stats64"]["rx"]["packets"] for link in links if link}


def _flood_all(
    testbed: Testbed, loads: list[UplinkLoad], ours: list[str], reference: Reference, effort: Effort
) -> dict[UplinkLoad, list[Flood]]:
    """Runs on the UEs' host."""
    # Made first: once the UEs are up, a pause in relaying their heartbeats would cost them the cell.
    sources = {load: PacketSource(udp_packets(load.flows, SIZES[load.sizes])) for load in loads}
    receiver = connect_ues(testbed, ours, reference)
    for device in {load.device for load in loads}:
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
    reference = choose_reference()
    theirs = reference.device
    with open_testbed() as testbed:
        few, many = start_daemons(testbed)
        plain, new_flows = UplinkLoad(few), UplinkLoad(few, flows=MANY_FLOWS)
        lines = [
            (
                f"Uplink, {sizes} packets",
                UplinkLoad(few, sizes),
                reference.name,
                UplinkLoad(theirs, sizes),
                1.0,
            )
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
        floods = testbed.call(testbed.ue, partial(_flood_all, testbed, loads, [few, many], reference, effort))

    def series(name: str, load: UplinkLoad) -> Series:
        return Series(name, [flood.rate for flood in floods[load]])

    for work, load, name, other, target in lines:
        note = _harness_note(floods[load] + floods[other])
        yield Comparison(work, "packets/s", series("qoslab ue", load), series(name, other), target, note=note)
