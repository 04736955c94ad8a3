"""A Docker engine for the compose tests: the one that is running, else a private one with no route out.

A private engine reaches no registry. Its base image is bootstrapped from the Debian source that apt
uses, once, and the project's dependencies reach the build as wheels.
"""

import contextlib
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from rigs.lifetime import tied
from rigs.needs import require, require_program
from rigs.netns import Rig, wait_until

ROOT = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "qoslab"
BASE_IMAGE = "qoslab-test-base"
BASE_PACKAGES = "python3,python3-venv,libusrsctp2,iproute2,iputils-ping,iperf3,curl"

# The first process of a PID namespace takes all the others with it, and their mounts.
CONTAINED = ["unshare", "--pid", "--mount-proc", "--kill-child"]

# In memory, dpkg's syncs cost nothing, and the mounts that debootstrap makes end with the namespace.
BOOTSTRAP = """set -e
mount -t tmpfs -o dev,exec tmpfs "$1"
debootstrap --variant=minbase --include="$2" "$3" "$1" "$4"
rm -r "$1"/var/cache/apt/archives/*.deb "$1"/var/lib/apt/lists/* "$1"/usr/share/doc "$1"/usr/share/locale
tar --create --one-file-system --directory "$1" --file "$5" .
"""


def run(*words, check=True, timeout=280, **options):
    result = subprocess.run(tied(*words), capture_output=True, text=True, timeout=timeout, **options)
    assert not check or result.returncode == 0, (
        f"{words}: {result.returncode}\n{result.stdout}{result.stderr}"
    )
    return result


@dataclass
class Engine:
    client: str
    environment: dict = field(default_factory=dict)
    private: bool = False

    def docker(self, *words, **options):
        return run(self.client, *words, env=os.environ | self.environment, **options)

    def compose_command(self):
        if self.docker("compose", "version", check=False).returncode == 0:
            return [self.client, "compose"]
        return [require_program("docker-compose")]


@contextlib.contextmanager
def engine(project):
    """Yields an Engine. For a private one, all that the image installs is put in `project`/wheels."""
    client = require_program("docker")
    configured = os.environ.get("DOCKER_HOST") or Path("/var/run/docker.sock").exists()
    if configured and run(client, "info", check=False).returncode == 0:
        yield Engine(client)
        return
    require(os.geteuid() == 0, "no Docker engine is running, and only root can start a private one")
    with ThreadPoolExecutor() as pool, _private_engine() as private:
        built = pool.submit(_build_wheels, project)
        private.docker("import", _base_archive(), BASE_IMAGE)
        built.result()
        yield private


@contextlib.contextmanager
def _private_engine():
    dockerd = require_program("dockerd")
    # Not under pytest's folder, whose path is too long for the engine's sockets.
    with tempfile.TemporaryDirectory(prefix="dockerd") as name, Rig() as rig:
        folder = Path(name)
        address = f"unix://{folder}/docker.sock"
        (folder / "daemon.json").write_text(f'{{"deprecated-key-path": "{folder}/key.json"}}')
        options = ["--host", address, "--config-file", folder / "daemon.json", "--pidfile", folder / "pid"]
        options += ["--data-root", folder / "data", "--exec-root", folder / "exec", "--iptables=false"]
        # An empty /run keeps it from adopting the host's containerd.
        contained = [*CONTAINED, "sh", "-c", 'mount -t tmpfs tmpfs /run && exec "$@"', "sh"]
        with (folder / "log").open("w") as log:
            daemon = rig.host().spawn(*contained, dockerd, *options, stdout=log, stderr=log)
        # The client that was packaged with the engine speaks its version of the API.
        client = shutil.which("docker", path=os.defpath) or "docker"
        private = Engine(client, {"DOCKER_HOST": address}, private=True)

        def answers():
            assert daemon.poll() is None, (folder / "log").read_text()
            return private.docker("info", check=False).returncode == 0

        wait_until(answers, 60, "the Docker engine")
        yield private


def _base_archive():
    suite = platform.freedesktop_os_release()["VERSION_CODENAME"]
    archive = CACHE / f"base-{suite}-{hashlib.sha256(BASE_PACKAGES.encode()).hexdigest()[:8]}.tar"
    if not archive.exists():
        require_program("debootstrap")
        sources = run(
            "apt-get", "indextargets", "--format", "$(REPO_URI)", f"Codename: {suite}"
        ).stdout.split()
        require(sources, f"apt knows no source of {suite}: run apt-get update")
        CACHE.mkdir(parents=True, exist_ok=True)
        partial = archive.with_suffix(f".{os.getpid()}")
        with tempfile.TemporaryDirectory() as target:
            arguments = [target, BASE_PACKAGES, suite, sources[0], partial]
            run(*CONTAINED, "sh", "-c", BOOTSTRAP, "sh", *arguments)
        partial.rename(archive)
    return archive


def _build_wheels(project):
    """The base image has the system's Python, which need not be the one that runs the tests."""
    pip = [sys.executable, "-m", "pip", "--python", "/usr/bin/python3"]
    run(*pip, "wheel", "--quiet", "--wheel-dir", project / "wheels", project)
