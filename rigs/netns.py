"""Network namespaces with no route out, in which one may make devices and bind fixed ports.

The namespaces have no names. Each, and all that runs in it, ends with the program that made it, however
that ends: see `holder`. Without root they lie inside a user namespace.
"""

import ctypes
import functools
import inspect
import os
import pickle
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import trio

from rigs import holder
from rigs.lifetime import tie_to_parent, tied
from rigs.needs import RigError, Unavailable, require, require_program

CLONE_NEWUSER = 0x10000000
CLONE_NEWNET = 0x40000000
CLONE_NEWUTS = 0x04000000

Value = TypeVar("Value")

libc = ctypes.CDLL(None, use_errno=True)


@functools.cache
def namespaces_work() -> bool:
    options = "-nu" if os.geteuid() == 0 else "-Urnu"
    return subprocess.run(["unshare", options, "true"], capture_output=True).returncode == 0


def require_tun() -> None:
    require(os.access("/dev/net/tun", os.R_OK | os.W_OK), "/dev/net/tun cannot be opened")


def wait_until(condition: Callable[[], Value], seconds: float, what: str) -> Value:
    """The first true value of condition(), which is tried for so many seconds."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() >= deadline:
            raise RigError(f"waited {seconds} s for {what}")
        time.sleep(0.1)
    return value


class ForkedCall:
    """A function, plain or async, that runs in a forked child inside a namespace."""

    def __init__(self, namespace: "Namespace", function: Callable[[], Any]) -> None:
        reader, writer = os.pipe()
        sys.stdout.flush()
        sys.stderr.flush()
        self.pid = os.fork()
        if self.pid == 0:
            try:
                with os.fdopen(writer, "wb") as pipe:
                    pipe.write(self._outcome(namespace, function))
                sys.stdout.flush()
                sys.stderr.flush()
            finally:
                os._exit(0)
        os.close(writer)
        self._pipe = os.fdopen(reader, "rb")

    @staticmethod
    def _outcome(namespace: "Namespace", function: Callable[[], Any]) -> bytes:
        try:
            namespace.enter()
            tie_to_parent()
            value = trio.run(function) if inspect.iscoroutinefunction(function) else function()
            return pickle.dumps((None, value))
        except Unavailable as lack:
            return pickle.dumps((Unavailable, str(lack)))
        except BaseException:
            return pickle.dumps((RigError, traceback.format_exc()))

    def result(self) -> Any:
        """What the function returned. If it raised, a `RigError` has its traceback."""
        outcome = self._pipe.read()
        self.kill()
        if not outcome:
            raise RigError("the child died without a result")
        error, value = pickle.loads(outcome)
        if error:
            raise error(value)
        return value

    def kill(self) -> None:
        if not self._pipe.closed:
            os.kill(self.pid, signal.SIGKILL)
            os.waitpid(self.pid, 0)
            self._pipe.close()


class Namespace:
    """One host of a rig, with its loopback up. What was started in it is killed when the rig closes."""

    def __init__(self, unshare: Sequence[str]) -> None:
        owner = os.pidfd_open(os.getpid())
        script = [sys.executable, "-I", "-S", holder.__file__, str(owner), holder.mark_of("self")]
        try:
            # In a session of its own, so that it survives a signal to our whole process group.
            self._holder = subprocess.Popen(
                [*unshare, "--net", "--uts", *script],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=[owner],
                start_new_session=True,
            )
        finally:
            os.close(owner)
        assert self._holder.stdout
        if not self._holder.stdout.readline():
            raise RigError("the namespace could not be made")
        self._children: list[ForkedCall | subprocess.Popen[Any]] = []
        self.pid = self._holder.pid
        self.ip("link set lo up")

    def command(self, *words: object) -> list[str]:
        """The command line that runs words in here."""
        user = [] if os.geteuid() == 0 else ["--user", "--preserve-credentials"]
        return ["nsenter", "--target", str(self.pid), "--net", "--uts", *user, *map(str, words)]

    def run(
        self, *words: object, check: bool = True, timeout: float = 60, **options: Any
    ) -> subprocess.CompletedProcess[str]:
        """Runs a command to its end and returns the CompletedProcess, with its output as text."""
        result = subprocess.run(
            self.command(*tied(*words)), capture_output=True, text=True, timeout=timeout, **options
        )
        if check and result.returncode:
            raise RigError(f"{words}: {result.returncode}\n{result.stdout}{result.stderr}")
        return result

    def ip(self, *lines: str) -> str:
        """Runs each line as the arguments of `ip`, and returns what they printed."""
        return self.run("ip", "-batch", "-", input="\n".join(lines) + "\n").stdout

    def spawn(self, *words: object, **options: Any) -> subprocess.Popen[Any]:
        """Starts a command in a process group of its own, and returns its Popen."""
        options.setdefault("stdin", subprocess.DEVNULL)
        process = subprocess.Popen(self.command(*tied(*words)), start_new_session=True, **options)
        self._children.append(process)
        return process

    def start(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> ForkedCall:
        """Starts a function, plain or async, in here, and returns its ForkedCall."""
        call = ForkedCall(self, functools.partial(function, *args, **kwargs))
        self._children.append(call)
        return call

    def call(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        """Runs a function, plain or async, in here, and returns its result, which must pickle."""
        return self.start(function, *args, **kwargs).result()

    def enter(self) -> None:
        """Moves the calling process, which must have a single thread, in here for good."""
        user = {} if os.geteuid() == 0 else {"user": CLONE_NEWUSER}
        for kind, flag in (user | {"net": CLONE_NEWNET, "uts": CLONE_NEWUTS}).items():
            with Path(f"/proc/{self.pid}/ns/{kind}").open("rb") as file:
                if libc.setns(file.fileno(), flag):
                    raise OSError(ctypes.get_errno(), f"cannot enter the {kind} namespace")

    def close(self) -> None:
        for child in reversed(self._children):
            if isinstance(child, ForkedCall):
                child.kill()
            elif child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)
                child.wait()
        self._holder.communicate(b"\n")


class Rig:
    """Hosts and the cables between them: `with Rig() as rig: a = rig.host()`."""

    def __init__(self) -> None:
        require_program("ip")
        require(namespaces_work(), "network namespaces cannot be made here")
        self._namespaces: list[Namespace] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for namespace in reversed(self._namespaces):
            namespace.close()

    def host(self, *addresses: str) -> Namespace:
        """A new namespace. With addresses ("10.0.0.1/24", "fd00::1/64"), its eth0 is on the rig's bridge."""
        if os.geteuid() == 0:
            unshare = ["unshare"]
        elif self._namespaces:
            unshare = self._namespaces[0].command("unshare")
        else:
            unshare = ["unshare", "--user", "--map-root-user"]
        host = Namespace(unshare)
        self._namespaces.append(host)
        if addresses:
            self._plug(host, addresses)
        return host

    def cable(
        self,
        device: str,
        one: Namespace,
        one_addresses: Iterable[str],
        other: Namespace,
        other_addresses: Iterable[str],
    ) -> None:
        """A veth pair between two hosts, named device at both ends."""
        one.ip(f"link add {device} type veth peer name {device} netns {other.pid}")
        _configure(one, device, one_addresses)
        _configure(other, device, other_addresses)

    def cut(self, host: Namespace) -> None:
        """Drops all that the host sends to the bridge or would get from it. Its link stays up."""
        self._switch.ip(f"link set port{host.pid} nomaster")

    def mend(self, host: Namespace) -> None:
        self._switch.ip(f"link set port{host.pid} master bridge")

    @functools.cached_property
    def _switch(self) -> Namespace:
        switch = self.host()
        switch.ip("link add name bridge type bridge", "link set bridge up")
        return switch

    def _plug(self, host: Namespace, addresses: Iterable[str]) -> None:
        port = f"port{host.pid}"
        self._switch.ip(f"link add {port} type veth peer name eth0 netns {host.pid}", f"link set {port} up")
        self.mend(host)
        _configure(host, "eth0", addresses)


def _configure(host: Namespace, device: str, addresses: Iterable[str]) -> None:
    lines = [
        f"address add {address} dev {device} {'nodad' if ':' in address else ''}" for address in addresses
    ]
    host.ip(*lines, f"link set {device} up")


def isolated(test: Callable[..., Any]) -> Callable[..., None]:
    """Runs a test, plain or async, in a forked child in a namespace of its own that has only loopback.

    Plain fixtures and monkeypatches carry over. Async fixtures do not, nor do the child's changes come back.
    """

    @functools.wraps(test)
    def in_namespace(*args: Any, **kwargs: Any) -> None:
        with Rig() as rig:
            rig.host().call(test, *args, **kwargs)

    return in_namespace
