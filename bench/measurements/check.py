"""`qoslab check` on large captures: time beside tshark's, and memory beside that for a tenth of the size."""

import itertools
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bench.comparison import Comparison, Effort, MeasurementError, Series, alternate
from proto5g.qos.rules import RuleOp, RuleOperation
from rigs.captures import Phone, RecordedGnb, Recording, create, pcap_header, pcap_record
from rigs.cli import COMMAND, ENVIRONMENT
from rigs.lifetime import tied

LARGE, SMALL = 200 * 10**6, 20 * 10**6
_ETHERNET = bytes(12) + b"\x08\x00"
_TIME_LIMIT = 30.0
"""Seconds after which no further round begins on a capture."""
_LAUNCHER = """
import os, sys, time
silence = [(os.POSIX_SPAWN_OPEN, fd, os.devnull, os.O_WRONLY, 0) for fd in (1, 2)]
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=silence), 0)
print(os.waitstatus_to_exitcode(status), time.perf_counter() - started, usage.ru_maxrss)
"""
"""A child's peak memory starts at that of its parent, so the parent has to be small."""

Story = Callable[[Recording], Iterator[None]]


class Cost(NamedTuple):
    seconds: float
    mebibytes: float


def user_packets(recording: Recording) -> Iterator[None]:
    """100 UEs with a dedicated flow each, and packets of mixed sizes and many flows both ways."""
    gnb, rng = RecordedGnb(recording), random.Random(7)
    phones = [Phone(gnb, number).register() for number in range(1, 101)]
    for phone in phones:
        phone.establish()
        phone.command([create(2, 10, 2, "udp remote port 5000-5009")], add=[2])
    while True:
        port = rng.choice((rng.randrange(5000, 5010), rng.randrange(5010, 2**16)))
        size = rng.choice((36, 36, 172, 548, 1372))
        rng.choice(phones).packet(2 if port < 5010 else 1, port, uplink=rng.random() < 0.5, size=size)
        yield


def signalling(recording: Recording) -> Iterator[None]:
    """Nothing but NGAP: UEs come 200 at a time, make three calls with filters of their own, and leave."""
    gnbs, rng = [RecordedGnb(recording, host) for host in range(10, 14)], random.Random(7)
    for first in itertools.count(1, 200):
        phones = [Phone(rng.choice(gnbs), number).register() for number in range(first, first + 200)]
        for phone in phones:
            phone.establish()
        for _, phone in itertools.product(range(3), phones):
            media = f"udp remote 192.0.2.9 port {rng.randrange(2**16)} local {phone.address}"
            phone.command([create(2, 10, 2, f"uplink {media}", f"downlink {media}")], add=[2])
            phone.command([RuleOperation(RuleOp.DELETE, 2)], release=[2])
            phone.go_idle()
            phone.come_back()
        for phone in phones:
            phone.deregister()
        yield


def write_capture(story: Story, path: Path, size: int) -> None:
    with path.open("wb") as file:
        file.write(pcap_header(1))
        for _ in story(Recording(lambda time, packet: file.write(pcap_record(time, _ETHERNET + packet)))):
            if file.tell() >= size:
                return


def run(*command: str | Path) -> Cost:
    launch = tied(sys.executable, "-S", "-c", _LAUNCHER, *tied(*command))
    status, seconds, kibibytes = subprocess.check_output(launch, env=ENVIRONMENT, text=True).split()
    if int(status):
        raise MeasurementError(f"{command[0]} ended with status {status}")
    return Cost(float(seconds), int(kibibytes) / 1024)


def measure(effort: Effort) -> Iterator[Comparison]:
    if (tshark := shutil.which("tshark")) is None:
        raise MeasurementError("tshark is not installed")
    for story, contents in ((user_packets, "user packets"), (signalling, "signalling")):
        with tempfile.TemporaryDirectory() as folder:
            large, small = Path(folder, "large.pcap"), Path(folder, "small.pcap")
            write_capture(story, large, LARGE)
            with large.open("rb") as file:
                small.write_bytes(file.read(SMALL))
            contenders = {
                "large": partial(run, *COMMAND, "check", "--json", large),
                "small": partial(run, *COMMAND, "check", "--json", small),
                "tshark": partial(run, tshark, "-n", "-r", large, "-Y", "nas-5gs"),
            }
            runs = alternate(contenders, effort.repeats, _TIME_LIMIT)
        seconds = {name: [each.seconds for each in runs[name]] for name in runs}
        memory = {name: [each.mebibytes for each in runs[name]] for name in runs}
        ours, theirs = (
            Series("qoslab check --json", seconds["large"]),
            Series("tshark -Y nas-5gs", seconds["tshark"]),
        )
        yield Comparison(f"check on 200 MB of {contents}, time", "s", ours, theirs, 1.0, at_most=True)
        ours, tenth = Series("200 MB", memory["large"]), Series("20 MB", memory["small"])
        yield Comparison(f"check on {contents}, peak memory", "MiB", ours, tenth, 1.2, at_most=True)
