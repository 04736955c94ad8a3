"""Two hosts on one cable, with no route out, on which a story starts programs and sends traffic.

A story is a function that takes an `InteropLab`. What it leaves in the folder (`cable.pcapng`, a log for each
program) and what it returns are judged afterwards, outside the slow guest.
"""

import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

from ruamel.yaml import YAML

from rigs.cli import ENVIRONMENT, ROOT
from rigs.needs import require_program
from rigs.netns import Rig, wait_until
from tests.support.daemons import Daemons
from tests.support.guest import run_with_kernel_sctp

CORE, RAN = "10.0.0.5", "10.0.0.1"
SERVER, SERVER6 = "192.0.2.9", "2001:db8:d::9"
"""In the data network, which is on the core's host."""
CAPTURE = "cable.pcapng"
TIMEOUT = 120
GUEST_TIME = 500

ECHO_SERVER = f"""
import select, socket
ports = []
for family, host in (socket.AF_INET, {SERVER!r}), (socket.AF_INET6, {SERVER6!r}):
    for port in 5004, 6000:
        ports.append(socket.socket(family, socket.SOCK_DGRAM))
        ports[-1].bind((host, port))
print("listening", flush=True)
while True:
    for port in select.select(ports, [], [])[0]:
        port.sendto(*port.recvfrom(2000))
"""
ECHO_CLIENT = """
import socket, sys
device, host, port, count = sys.argv[1:]
client = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
client.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, device.encode())
client.settimeout(5)
for _ in range(int(count)):
    client.sendto(b"echo", (host, int(port)))
    assert client.recv(2000) == b"echo"
"""


class Program:
    def __init__(self, host, log, words):
        self.log = log
        with log.open("w") as output:
            self.process = host.spawn(
                *words, stdout=output, stderr=subprocess.STDOUT, cwd=log.parent, env=ENVIRONMENT
            )

    def wait_for(self, pattern, count=1):
        """The latest match of a regular expression, once the program has printed it so many times."""

        def matches():
            ended = self.process.poll() is not None
            found = list(re.finditer(pattern, text := self.log.read_text()))
            assert len(found) >= count or not ended, f"{self.log.name} ended before {pattern!r}:\n{text}"
            return found[count - 1 :]

        return wait_until(matches, TIMEOUT, f"{pattern!r} in {self.log}")[-1]

    def stop(self):
        self.process.terminate()
        return self.process.wait(TIMEOUT)


class InteropLab:
    def __init__(self, rig, daemons, folder):
        self.folder = folder
        self.daemons = daemons
        self.core, self.ran = rig.host(), rig.host()
        rig.cable("cable", self.core, [f"{CORE}/24"], self.ran, [f"{RAN}/24"])
        self.core.ip(f"address add {SERVER} dev lo", f"address add {SERVER6} dev lo")
        self.start(self.core, "echo", sys.executable, "-Ic", ECHO_SERVER).wait_for("listening")
        self._dumpcap = self.start(self.ran, "dumpcap", "dumpcap", "-q", "-i", "cable", "-w", CAPTURE)
        self._dumpcap.wait_for("File: ")

    def start(self, host, name, *words):
        return Program(host, self.folder / f"{name}.log", words)

    def start_ours(self, host, role, *arguments, **sections):
        """One of our daemons, with these sections as its configuration. Returns once it is ready."""
        config = json.dumps(sections) if sections else None
        self.daemons.start(host, role, *arguments, config=config)
        self.daemons.wait_ready(role, seconds=TIMEOUT)

    def wait_for_log(self, role, text, count=1):
        wait_until(lambda: self.daemons.log(role).count(text) >= count, TIMEOUT, f"{text!r} from our {role}")

    def wait_for_device(self, text):
        """Until the RAN's host has a device or an address with this text in its line."""
        wait_until(lambda: text in self.ran.run("ip", "-brief", "address").stdout, TIMEOUT, text)

    def write(self, name, document):
        path = self.folder / f"{name}.yaml"
        YAML().dump(document, path)
        return path

    def ping(self, device, host=SERVER):
        """Three echo requests through the UE's device, all of which must be answered."""
        output = self.ran.run("ping", "-n", "-c", 3, "-i", 0.2, "-W", 5, "-I", device, host).stdout
        assert "3 packets transmitted, 3 received" in output, output

    def ping_until_answered(self, device):
        """The packet that wakes an idle UE may be lost."""
        self.ran.run("ping", "-n", "-c", 1, "-w", 50, "-I", device, SERVER)

    def echo(self, device, port, host=SERVER):
        """Three UDP datagrams through the UE's device, all of which must come back."""
        self.ran.run(sys.executable, "-Ic", ECHO_CLIENT, device, host, port, 3)

    def finish_capture(self):
        """dumpcap loses what it has not yet read when it stops, so wait until a last mark is in the file."""
        mark = b"the end!"
        self.ran.run("ping", "-n", "-c", 1, "-p", mark.hex(), CORE)
        wait_until(lambda: mark in (self.folder / CAPTURE).read_bytes(), TIMEOUT, "the capture")
        self._dumpcap.stop()


def play(folder, story, *args):
    """Plays the story on this kernel, and returns its result."""
    require_program("dumpcap")
    require_program("ping")
    with Rig() as rig, Daemons(folder) as daemons:
        lab = InteropLab(rig, daemons, folder)
        try:
            return story(lab, *args)
        finally:
            lab.finish_capture()


def play_with_kernel_sctp(folder, story, *args):
    """The same where the kernel has SCTP, which nr-gnb and Open5GS need."""
    (folder / "story").write_bytes(pickle.dumps((story, args)))
    command = ["env", f"PYTHONPATH={ROOT}", sys.executable, "-m", __name__]
    status, output = run_with_kernel_sctp(folder, *command, timeout=GUEST_TIME)
    assert status == 0, output
    return pickle.loads((folder / "result").read_bytes())


if __name__ == "__main__":
    story, args = pickle.loads(Path("story").read_bytes())
    Path("result").write_bytes(pickle.dumps(play(Path.cwd(), story, *args)))
