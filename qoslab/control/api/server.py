"""Serves the control API: on a Unix socket that only its owner can open, and on TCP behind a token."""

import contextlib
import hmac
import logging
import os
import socket
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, cast

import hypercorn.trio
from hypercorn.config import Config
from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from qoslab.control.places import FOLDER_VARIABLE
from runtime5g.context import Context
from runtime5g.links import Address, SetupError
from runtime5g.sockets.addresses import bound_socket, cannot_bind

MAX_BODY = 1 << 20

_in_request = ContextVar("in_request", default=False)


@contextlib.contextmanager
def unix_listener(path: Path) -> Iterator[socket.socket]:
    """Takes the place of a socket that a killed daemon left, but not of one that is alive."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(str(path))
        except ConnectionRefusedError:
            path.unlink()
        except OSError:
            pass
        else:
            raise SetupError(
                f"a daemon is already running on {path}: stop it, or give this one another --name"
            )
    with socket.socket(socket.AF_UNIX) as listener:
        os.fchmod(listener.fileno(), 0o600)  # Linux gives the file this mode from the start
        try:
            listener.bind(str(path))
        except OSError as error:
            raise SetupError(
                f"cannot make {path} ({error}): set {FOLDER_VARIABLE} to another folder"
            ) from None
        try:
            listener.listen()
            yield listener
        finally:
            path.unlink(missing_ok=True)


def tcp_listener(address: Address) -> socket.socket:
    listener = bound_socket("TCP", address, socket.SOCK_STREAM, reuse=socket.SO_REUSEADDR)
    try:
        listener.listen()
    except OSError as error:
        listener.close()
        raise cannot_bind("TCP", address, error) from None
    return listener


class _Guard:
    """Refuses a request before any of its body is read."""

    def __init__(self, app: ASGIApp, context: Context, token: str | None) -> None:
        self._app = app
        self._context = context
        self._authorization = None if token is None else f"Bearer {token}".encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        _in_request.set(True)
        if scope["type"] != "lifespan" and (refusal := self._refusal(Headers(scope=scope))):
            status, why = refusal
            self._context.discard("dropped_control_requests", why)
            challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else None
            await JSONResponse({"detail": why}, status, challenge)(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    def _refusal(self, headers: Headers) -> tuple[int, str] | None:
        offered = headers.get("authorization", "").encode("latin-1")
        if self._authorization and not hmac.compare_digest(offered, self._authorization):
            return 401, "the token is missing or wrong"
        if "transfer-encoding" in headers:
            return 411, "a request with a body needs a Content-Length"
        if int(headers.get("content-length", 0)) > MAX_BODY:
            return 413, f"a request has at most {MAX_BODY} octets"
        return None


class _CountingConfig(Config):
    """Hypercorn refuses what is not HTTP by itself, and this is the only sign of it that we get."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def response_headers(self, protocol: str) -> list[tuple[bytes, bytes]]:
        if not _in_request.get():
            self._context.discard("dropped_control_garbage", "this is not an HTTP request")
        return super().response_headers(protocol)


async def serve(app: ASGIApp, listener: socket.socket, context: Context, token: str | None = None) -> None:
    """Until cancelled. Whatever goes wrong in the HTTP server must not stop the nodes."""
    config = _CountingConfig(context)
    config.errorlog = logging.getLogger(__name__)
    config.graceful_timeout = 0
    config.include_server_header = False
    while True:
        config.bind = [f"fd://{os.dup(listener.fileno())}"]
        try:
            await hypercorn.trio.serve(cast(Any, _Guard(app, context, token)), config, mode="asgi")
        except Exception as error:
            context.internal_error("", error)
