"""Three hosts on a bridge, each a network namespace with no route out, and the daemons on them."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import trio

from bench.comparison import MeasurementError
from qoslab.control.client import Client, DaemonUnreachable
from qoslab.control.places import FOLDER_VARIABLE
from rigs.needs import RigError, Unavailable
from rigs.netns import Namespace, Rig, require_tun

UE, RAN, CORE = "10.99.0.1", "10.99.0.2", "10.99.0.3"
_TIMEOUT = 60
_STATUS_TIMEOUT = 5
_LOG_LINES = 6

Value = TypeVar("Value")


class Testbed:
    def __init__(self, rig: Rig, folder: Path) -> None:
        self.ue, self.ran, self.core = (rig.host(f"{address}/24") for address in (UE, RAN, CORE))
        self.folder = folder
        self._programs: dict[str, subprocess.Popen[Any]] = {}

    def start(self, host: Namespace, name: str, *words: object) -> None:
        with (self.folder / f"{name}.log").open("w") as log:
            environment = os.environ | {FOLDER_VARIABLE: str(self.folder)}
            self._programs[name] = host.spawn(*words, stdout=log, stderr=subprocess.STDOUT, env=environment)

    def write(self, name: str, document: object) -> Path:
        path = self.folder / f"{name}.yaml"
        path.write_text(json.dumps(document))
        return path

    def start_network(self, **smf: object) -> None:
        core = {"amf": {"address": CORE}, "upf": {"address": CORE}, "smf": smf}
        self._start_daemon(self.core, "core", "core", core)
        gnb = {"gnb": {"amf_address": CORE, "n3_address": RAN, "radio_address": RAN}}
        self._start_daemon(self.ran, "gnb", "gnb", gnb)

    def start_ue(self, prefix: str, gnb: str, **ue: object) -> str:
        """Gives the name that its device will have."""
        self._start_daemon(
            self.ue, "ue", prefix, {"ue": {"device_prefix": prefix, "radio": {"gnbs": [gnb]}, **ue}}
        )
        return f"{prefix}1s1"

    def call(self, host: Namespace, function: Callable[[], Value]) -> Value:
        """Runs it on that host. Its `MeasurementError` comes back as it is."""

        def value_or_error() -> Value | MeasurementError:
            try:
                return function()
            except MeasurementError as error:
                return error

        if isinstance(result := host.call(value_or_error), MeasurementError):
            raise result
        return cast(Value, result)

    def describe(self) -> Iterator[str]:
        """Lines on each program: whether it runs, what it says that it waits for, and the end of its log."""
        for log in sorted(self.folder.glob("*.log")):
            yield f"  {log.stem}: {self._state_of(log.stem)}"
            yield from (f"    {line}" for line in log.read_text(errors="replace").splitlines()[-_LOG_LINES:])

    def _state_of(self, name: str) -> str:
        if name in self._programs and (status := self._programs[name].poll()) is not None:
            return f"ended with status {status}"
        control = self.folder / f"{name}.sock"
        return trio.run(_readiness, control) if control.exists() else "started"

    def _start_daemon(self, host: Namespace, role: str, name: str, config: object) -> None:
        self.start(
            host, name, sys.executable, "-m", "qoslab", role, "--name", name, "-c", self.write(name, config)
        )


async def _readiness(control: Path) -> str:
    with trio.move_on_after(_STATUS_TIMEOUT), contextlib.suppress(DaemonUnreachable):
        async with Client(str(control)) as client:
            status = await client.call("GET", "/v1/status")
            return "ready" if status["ready"] else f"waiting for {status['waiting_for']}"
    return "does not answer"


def wait_for(missing: Callable[[], str]) -> None:
    """Until `missing` no longer names anything."""
    deadline = time.monotonic() + _TIMEOUT
    while what := missing():
        if time.monotonic() > deadline:
            raise MeasurementError(f"waited {_TIMEOUT} s for {what}")
        time.sleep(0.05)


@contextlib.contextmanager
def open_testbed() -> Iterator[Testbed]:
    """A `MeasurementError` in it gains the state of each program."""
    try:
        require_tun()
        with tempfile.TemporaryDirectory(prefix="qoslab-bench-") as folder, Rig() as rig:
            testbed = Testbed(rig, Path(folder))
            try:
                yield testbed
            except MeasurementError as error:
                raise MeasurementError("\n".join([str(error), *testbed.describe()])) from None
    except (Unavailable, RigError) as error:
        raise MeasurementError(str(error)) from None
