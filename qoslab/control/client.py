"""A client of the control API."""

import contextlib
import os
from collections.abc import AsyncIterator, Iterator
from typing import Any, Self
from urllib.parse import quote

import httpx

from qoslab.control.places import control_folder, socket_path
from qoslab.input.errors import InputError
from runtime5g.links import SetupError
from runtime5g.redaction import TOKEN_VARIABLE

# A reply may wait for a procedure, which the node's own timers bound, or be an endless stream.
_TIMEOUT = httpx.Timeout(10, read=None)


class DaemonUnreachable(SetupError):
    pass


def running_daemons() -> list[str]:
    """The names that have a socket, though a killed daemon leaves its own behind."""
    return sorted(path.stem for path in control_folder().glob("*.sock"))


def default_daemon() -> str:
    """The first that is there of the core, a UE and any other."""
    if not (names := running_daemons()):
        remedy = "start `qoslab core`, `gnb` or `ue` as this user, or name one with --daemon"
        raise DaemonUnreachable(f"no daemon has a socket in {control_folder()}: {remedy}")
    return next((name for name in ("core", "ue") if name in names), names[0])


def path_of(supi: str, *parts: object) -> str:
    """The path of something that belongs to one UE."""
    return "/v1/ues/" + "/".join(quote(str(part), safe="").replace(".", "%2E") for part in (supi, *parts))


class Client:
    """`daemon` is a daemon's name, the path of its socket, or an http:// URL."""

    def __init__(self, daemon: str) -> None:
        self.daemon = daemon
        # No TLS is used, and loading the certificates would take longer than the request.
        if daemon.startswith("http://"):
            if not (token := os.environ.get(TOKEN_VARIABLE)):
                raise SetupError(f"control over TCP needs the daemon's token: set {TOKEN_VARIABLE}")
            self._place, url, path = daemon, daemon, None
            headers = {b"Authorization": f"Bearer {token}".encode()}
        else:
            self._place = path = daemon if "/" in daemon else str(socket_path(daemon))
            url, headers = "http://qoslab", {}
        transport = httpx.AsyncHTTPTransport(uds=path, verify=False)
        try:
            self._http = httpx.AsyncClient(
                transport=transport, base_url=url, headers=headers, timeout=_TIMEOUT
            )
        except httpx.InvalidURL as error:
            raise InputError(f"{daemon!r} is not a URL: {error}") from None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._http.aclose()

    async def call(self, method: str, path: str, body: Any = None, **query: Any) -> Any:
        """The JSON of the reply. Raises `InputError` if the daemon refuses."""
        async with self.stream(method, path, body, **query) as response:
            await response.aread()
            return response.json()

    async def one_ue(self) -> str:
        ues = await self.call("GET", "/v1/ues")
        if len(ues) != 1:
            raise InputError(
                "there are several UEs: choose with --ue" if ues else "no UE is registered", self.daemon
            )
        return str(ues[0]["ue"])

    async def one_session(self, supi: str | None, psi: int | None) -> tuple[str, int]:
        """What is not given must be the only one that there is."""
        supi = supi or await self.one_ue()
        psis = [session["psi"] for session in await self.call("GET", "/v1/sessions", ue=supi)]
        if psi in psis or (psi is None and len(psis) == 1):
            return supi, psi or psis[0]
        held = f"PDU session {', '.join(map(str, psis))}: choose with --psi" if psis else "no PDU session"
        raise InputError(f"{supi} has {held}", self.daemon)

    @contextlib.asynccontextmanager
    async def stream(
        self, method: str, path: str, body: Any = None, **query: Any
    ) -> AsyncIterator[httpx.Response]:
        given = {name: value for name, value in query.items() if value is not None}
        with self._plain_errors():
            async with self._http.stream(method, path, json=body, params=given) as response:
                if response.is_error:
                    await response.aread()
                    raise InputError(_complaint(response), self.daemon)
                yield response

    @contextlib.contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except (httpx.ConnectError, httpx.ConnectTimeout):
            remedy = "start it, or name another with --daemon"
            raise DaemonUnreachable(f"no daemon answers on {self._place}: {remedy}") from None
        except httpx.TransportError:
            raise DaemonUnreachable(f"the daemon on {self._place} went away before it had answered") from None


def _complaint(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"HTTP status {response.status_code}"
