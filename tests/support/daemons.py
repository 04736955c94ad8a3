"""The real daemons, as processes in network namespaces."""

import contextlib
import json
import signal
import subprocess
import tempfile
from pathlib import Path

import httpx

from rigs.cli import COMMAND, ENVIRONMENT, qoslab
from rigs.netns import wait_until


class Daemons:
    """Their control sockets share a folder, and their logs are in `folder`."""

    def __init__(self, folder, *, survives_internal_errors=False):
        self._survives_internal_errors = survives_internal_errors
        self.folder = folder
        # Not under pytest's folder, whose path may be too long for a socket.
        self._sockets = tempfile.TemporaryDirectory(prefix="control")
        self.control = Path(self._sockets.name)
        self.environment = ENVIRONMENT | {"QOSLAB_CONTROL_DIR": str(self.control)}
        self.processes = {}
        self._commands = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for name in self.processes:
            self.stop(name, signal.SIGKILL)
        self._sockets.cleanup()
        for name in () if self._survives_internal_errors else self.processes:
            assert "internal error" not in self.log(name), self.log(name)

    def start(self, host, role, *arguments, name=None, config=None, environment=()):
        """`config` is the text of its configuration file."""
        name = name or role
        if config:
            (self.folder / f"{name}.yaml").write_text(config)
            arguments += ("-c", self.folder / f"{name}.yaml")
        words = [*COMMAND, role, "--name", name, *arguments]
        self._commands[name] = (host, words, self.environment | dict(environment))
        self.start_again(name)

    def start_again(self, name):
        host, words, environment = self._commands[name]
        with (self.folder / f"{name}.log").open("a") as log:
            self.processes[name] = host.spawn(*words, env=environment, stdout=log, stderr=subprocess.STDOUT)

    def stop(self, name, how=signal.SIGTERM):
        """Its exit status."""
        self.processes[name].send_signal(how)
        return self.processes[name].wait(20)

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def request(self, name, method, path, **options):
        transport = httpx.HTTPTransport(uds=str(self.control / f"{name}.sock"), verify=False)
        with httpx.Client(transport=transport, base_url="http://qoslab", timeout=60) as client:
            return client.request(method, path, **options)

    def get(self, name, path):
        return self.request(name, "GET", path).raise_for_status().json()

    def is_ready(self, name):
        assert self.processes[name].poll() is None, self.log(name)
        with contextlib.suppress(httpx.TransportError):
            return self.request(name, "GET", "/health").status_code == 200
        return False

    def wait_ready(self, *names, seconds=60):
        for name in names or self.processes:
            wait_until(lambda name=name: self.is_ready(name), seconds, f"{name} to be ready")

    def ctl(self, *arguments, status=0):
        """The finished `qoslab ctl`."""
        result = qoslab("ctl", *arguments, env=self.environment)
        assert result.returncode == status, result.stdout + result.stderr
        return result

    def ctl_json(self, *arguments, status=0):
        return [
            json.loads(line) for line in self.ctl(*arguments, "--json", status=status).stdout.splitlines()
        ]
