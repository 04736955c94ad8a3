"""What a scenario runs on: the embedded lab, the live daemons, or our network with someone else's UE."""

from contextlib import AbstractAsyncContextManager
from typing import Protocol

from pydantic import BaseModel

from proto5g.identity import Access, SessionType
from qoslab.config.model import Config
from qoslab.scenarios.steps.actions import Action
from runtime5g.trace import Node, Trace


class SessionFacts(BaseModel):
    """A PDU session as the SMF holds it."""

    psi: int
    type: SessionType
    dnn: str
    addresses: dict[int, str]
    """The UE's, by IP version."""
    default_qfi: int | None
    rules: list[int]
    flows: list[int]
    user_plane: bool
    accept: str
    """Its state in the form of an ESTABLISHMENT ACCEPT, in hex."""


class NetworkFacts(BaseModel):
    """One UE as the core sees it."""

    registered: frozenset[Access] = frozenset()
    connected: frozenset[Access] = frozenset()
    """With no 5GMM procedure under way."""
    sessions: list[SessionFacts] = []


class Bench(Protocol):
    @property
    def supi(self) -> str:
        """Of the UE under test; empty until it is known."""

    @property
    def trace(self) -> Trace:
        """Its events bear the time of `trio.current_time`."""

    @property
    def witnesses(self) -> frozenset[Node]:
        """The nodes that record into `trace`. A step that needs another is unsupported."""

    @property
    def patience(self) -> float:
        """How many seconds the UE may take to reach each state of the preamble."""

    async def perform(self, action: Action) -> None:
        """Start it, without waiting for the outcome. Raises `Unsupported`, or `Mismatch` for a refusal."""

    async def facts(self) -> NetworkFacts: ...

    async def settle(self) -> None:
        """Wait until what is under way has reached the trace."""


class Venue(Protocol):
    """Gives each scenario of a run its bench."""

    def bench(self, changes: Config) -> AbstractAsyncContextManager[Bench]:
        """`changes` is the scenario's own `config`. Raises `Unsupported` where they cannot be made."""
