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

from bench.comparison import MeasurementError
from qoslab.control.places import FOLDER_VARIABLE
from rigs.needs import RigError, Unavailable
from rigs.netns import Namespace, Rig, require_tun

UE, RAN, CORE = "10.99.0.1", "10.99.0.2", "10.99.0.3"
_TIMEOUT = 60


class Testbed:
    def __init__(self, rig: Rig, folder: Path) -> None:
        self.ue, self.ran, self.core = (rig.host(f"{address}/24") for address in (UE, RAN, CORE))
        self.folder = folder

    def start(self, host: Namespace, name: str, *words: object) -> None:
        with (self.folder / f"{name}.log").open("w") as log:
            environment = os.environ | {FOLDER_VARIABLE: str(self.folder)}
            host.spawn(*words, stdout=log, stderr=subprocess.STDOUT, env=environment)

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

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + _TIMEOUT
        while not condition():
            if time.monotonic() > deadline:
                logs = [f"{log.name}: {log.read_text()[-600:]}" for log in sorted(self.folder.glob("*.log"))]
                raise MeasurementError("\n".join([f"waited {_TIMEOUT} s for {what}", *logs]))
            time.sleep(0.05)

    def _start_daemon(self, host: Namespace, role: str, name: str, config: object) -> None:
        self.start(
            host, name, sys.executable, "-m", "qoslab", role, "--name", name, "-c", self.write(name, config)
        )


@contextlib.contextmanager
def open_testbed() -> Iterator[Testbed]:
    try:
        require_tun()
        with tempfile.TemporaryDirectory(prefix="qoslab-bench-") as folder, Rig() as rig:
            yield Testbed(rig, Path(folder))
    except (Unavailable, RigError) as error:
        raise MeasurementError(str(error)) from None
