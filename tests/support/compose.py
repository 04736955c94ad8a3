"""The real docker-compose.yml, built and brought up from a copy of the checkout."""

import contextlib
import json
import os
import shutil
import subprocess

from rigs.lifetime import tied
from rigs.netns import wait_until
from tests.support import docker_engine

SERVICES = ("core", "gnb", "ue", "dn")


class Compose:
    def __init__(self, engine, folder):
        self.engine = engine
        self.folder = folder
        self.environment = os.environ | engine.environment
        if engine.private:
            self.environment["BASE_IMAGE"] = docker_engine.BASE_IMAGE
        self._command = [*engine.compose_command(), "--project-name", "qoslabtest"]
        self._containers = {}

    def compose(self, *words, environment=(), **options):
        environment = self.environment | dict(environment)
        return docker_engine.run(*self._command, *words, cwd=self.folder, env=environment, **options)

    def container(self, service):
        if service not in self._containers:
            self._containers[service] = self.compose("ps", "-q", service).stdout.strip()
        return self._containers[service]

    def inspect(self, service):
        return json.loads(self.engine.docker("inspect", self.container(service)).stdout)[0]

    def exec(self, service, *words, **options):
        return self.engine.docker("exec", self.container(service), *words, **options)

    def spawn(self, service, *words, **options):
        command = tied(self.engine.client, "exec", self.container(service), *words)
        return subprocess.Popen(command, env=self.environment, stdin=subprocess.DEVNULL, **options)

    @contextlib.contextmanager
    def down_at_the_end(self):
        """By a process that waits for its input to close, since a running engine outlives a killed test."""
        images = () if self.engine.private else ("--rmi", "local")
        down = [*self._command, "--profile", "load", "down", "--volumes", "--timeout", "3", *images]
        with subprocess.Popen(
            ["sh", "-c", 'read line; exec "$@" >/dev/null 2>&1', "sh", *down],
            stdin=subprocess.PIPE,
            cwd=self.folder,
            env=self.environment,
            start_new_session=True,
        ):
            yield

    def wait_healthy(self):
        for service in SERVICES:
            wait_until(
                lambda service=service: self.inspect(service)["State"]["Health"]["Status"] == "healthy",
                90,
                f"{service} to be healthy",
            )


@contextlib.contextmanager
def lab(folder):
    unwanted = (docker_engine.ROOT / ".dockerignore").read_text().replace("**/", "").split()
    shutil.copytree(docker_engine.ROOT, folder, ignore=_leave_out(unwanted))
    with docker_engine.engine(folder) as engine:
        compose = Compose(engine, folder)
        with compose.down_at_the_end():
            try:
                compose.compose("up", "--build", "--detach")
                compose.wait_healthy()
                yield compose
            finally:
                print(compose.compose("logs", "--no-color", "--tail", "60", check=False).stdout)


def _leave_out(names):
    """Only at the top, and not what the build and the containers read."""
    patterns = shutil.ignore_patterns(*names)

    def ignore(folder, entries):
        return (
            patterns(folder, entries) - {"configs", ".dockerignore"}
            if folder == str(docker_engine.ROOT)
            else ()
        )

    return ignore
