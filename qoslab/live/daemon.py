"""A daemon's life: start the nodes, serve the control API, and stop on a signal."""

import gc
import signal
import socket
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import trio

from qoslab.control.api import server
from qoslab.control.api.app import create_app
from qoslab.control.places import socket_path
from qoslab.lab.host import Host
from qoslab.live.capture_files import CaptureFiles
from qoslab.live.roles import Running
from runtime5g.links import Address
from runtime5g.sockets.network import SocketNetwork


@dataclass(frozen=True)
class Options:
    name: str
    capture: Path | None = None
    control_tcp: Address | None = None
    token: str = field(default="", repr=False)


async def run_daemon(start: Callable[[Host], Awaitable[Running]], options: Options) -> None:
    """Until SIGTERM or SIGINT. Raises `SetupError`, maybe in a group."""
    path = socket_path(options.name)
    with ExitStack() as stack:
        signals = stack.enter_context(trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT))
        listeners: list[tuple[socket.socket, str | None]] = [
            (stack.enter_context(server.unix_listener(path)), None)
        ]
        if options.control_tcp:
            listeners.append((stack.enter_context(server.tcp_listener(options.control_tcp)), options.token))
        async with trio.open_nursery() as nursery:
            host = Host(nursery, lambda service: SocketNetwork(service, nursery))
            running = await start(host)
            service = next(iter(host.services.values()))
            captures = []
            if options.capture:
                captures.append(CaptureFiles(options.capture, options.name, service, host.services))
                await nursery.start(captures[0].run)
            app = create_app(options.name, host.services, running.subject, captures)
            for listener, token in listeners:
                nursery.start_soon(server.serve, app, listener, service, token)
            gc.freeze()  # what is loaded stays, and a full collection would hold up packets to walk it
            service.log.info("started", daemon=options.name, control=str(path))
            service.log.info("stopping", signal=signal.Signals(await anext(signals)).name)
            await running.stop()
            nursery.cancel_scope.cancel()
