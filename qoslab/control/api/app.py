"""The routes that every daemon has."""

import contextlib
import time
import warnings
from collections.abc import AsyncGenerator, AsyncIterator, Mapping, Sequence
from typing import Annotated, Protocol, cast

import trio
from fastapi import APIRouter, FastAPI, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, StreamingResponse
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from proto5g.octets import EncodeError
from qoslab.control import events, models
from qoslab.control.api.health import CaptureHealth, problems
from qoslab.control.api.metrics import MAX_SESSIONS, exposition
from qoslab.control.spool import Spool, pcapng_spool
from qoslab.input.errors import InputError
from qoslab.version import __version__
from runtime5g.logs import printable
from runtime5g.redaction import hide_keys
from runtime5g.service import Service
from runtime5g.settings.values import Supi
from runtime5g.trace import Node


class Subject(Protocol):
    """What a daemon shows of its nodes."""

    def waiting_for(self) -> str | None: ...

    def ues(self) -> list[models.Ue]: ...

    def sessions(self, supi: str | None, limit: int | None) -> list[models.Session]: ...

    def routes(self) -> APIRouter:
        """What it can be told to do."""


def create_app(
    name: str, services: Mapping[Node, Service], subject: Subject, captures: Sequence[CaptureHealth] = ()
) -> FastAPI:
    """Every handler is async, so that it runs between two events of a node and never in a thread."""
    # FastAPI silences this warning about its own code, but not for models that are built on first use.
    warnings.filterwarnings("ignore", "The 'alias' attribute")
    app = FastAPI(title=f"qoslab {name}", version=__version__, docs_url=None, redoc_url=None)
    app.include_router(_state_routes(name, services, subject, captures))
    app.include_router(_trace_routes(services))
    app.include_router(subject.routes(), prefix="/v1/ues/{supi}")

    @app.exception_handler(RequestValidationError)
    @app.exception_handler(InputError)
    @app.exception_handler(EncodeError)
    async def refuse(_request: Request, error: Exception) -> JSONResponse:
        next(iter(services.values())).counters["dropped_control_requests"] += 1
        text = _complaint(error) if isinstance(error, RequestValidationError) else str(error)
        return _refusal(422, text)

    @app.exception_handler(HTTPException)
    async def decline(_request: Request, error: HTTPException) -> JSONResponse:
        return _refusal(error.status_code, error.detail)

    app.add_middleware(_Containment, service=next(iter(services.values())))
    return app


def _refusal(status: int, text: str) -> JSONResponse:
    return JSONResponse({"detail": hide_keys(text.encode(errors="replace").decode(), parts=True)}, status)


class _Containment:
    """A bug in a route is an internal error like any other, and the client is told so."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._service = service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answered = False

        async def note(message: Message) -> None:
            nonlocal answered
            answered = True
            await send(message)

        try:
            await self._app(scope, receive, note)
        except Exception as error:
            if answered:  # A stream whose client has gone ends in an error too.
                raise
            outcome = self._service.internal_error("", error)
            await JSONResponse({"detail": printable(str(outcome))}, 500)(scope, receive, send)


def _complaint(error: RequestValidationError) -> str:
    mistake = error.errors()[0]
    keys = [part for part in mistake["loc"][1:] if isinstance(part, str)]
    return ": ".join([*keys, mistake["msg"].removeprefix("Value error, ")])


def _state_routes(
    name: str, services: Mapping[Node, Service], subject: Subject, captures: Sequence[CaptureHealth]
) -> APIRouter:
    router = APIRouter()

    @router.get("/v1/status")
    async def status() -> models.Health:
        lack = subject.waiting_for()
        return models.Health(
            daemon=name,
            version=__version__,
            nodes=[*services],
            ready=not lack,
            waiting_for=lack,
            problems=list(problems(services.values(), captures)),
        )

    @router.get("/health", responses={503: {"model": models.Health, "description": "Not ready"}})
    async def health(response: Response) -> models.Health:
        """The status, for probes that go by the HTTP status code."""
        reply = await status()
        response.status_code = 200 if reply.ready else 503
        return reply

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """In the text format of Prometheus."""
        sessions = subject.sessions(None, MAX_SESSIONS)
        text = exposition(services, not subject.waiting_for(), len(subject.ues()), sessions)
        return Response(text, media_type=CONTENT_TYPE_LATEST)

    @router.get("/v1/counters")
    async def counters() -> dict[Node, dict[str, int]]:
        """Events and drops, by node."""
        return {node: dict(service.counters) for node, service in services.items()}

    @router.get("/v1/ues")
    async def ues() -> list[models.Ue]:
        return subject.ues()

    @router.get("/v1/sessions")
    async def sessions(
        ue: Supi | None = None, limit: Annotated[int | None, Query(ge=0, lt=2**31)] = None
    ) -> list[models.Session]:
        """PDU sessions, with their rules and the counters of each QoS flow."""
        return subject.sessions(ue, limit)

    return router


def _trace_routes(services: Mapping[Node, Service]) -> APIRouter:
    router = APIRouter(default_response_class=StreamingResponse)
    service = next(iter(services.values()))

    @router.get("/v1/capture")
    async def capture(packets: bool = True) -> StreamingResponse:
        """An endless pcapng stream: signalling and, unless `packets` is false, user packets."""

        async def blocks() -> AsyncIterator[bytes]:
            spool = pcapng_spool(service, services)
            with service.trace.listening(spool, packets=packets):
                while True:
                    yield await spool.take()

        return _Stream(blocks(), media_type="application/x-pcapng")

    @router.get("/v1/events")
    async def trace() -> StreamingResponse:
        """The same as JSON Lines, with timers, tables and findings; idle lines hold only the time."""

        async def lines() -> AsyncIterator[bytes]:
            epoch = time.time() - service.now()
            spool = Spool(service, lambda write: lambda event: write(events.Line.of(event, epoch).encode()))
            with service.trace.listening(spool):
                while True:
                    yield spool.take_now() + events.Line(time=epoch + service.now()).encode()
                    await trio.sleep(events.TICK)

        return _Stream(lines(), media_type="application/jsonl")

    return router


class _Stream(StreamingResponse):
    """Closes its generator when the client goes, so that the trace loses the listener at once."""

    async def stream_response(self, send: Send) -> None:
        async with contextlib.aclosing(cast(AsyncGenerator[bytes, None], self.body_iterator)):
            await super().stream_response(send)
