"""What the AMF keeps: access nodes, UEs with a registration for each access, and their connections."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

from amf.settings import AmfSettings
from amf.subscribers import Subscribers
from proto5g.identity import Access, Guti, Snssai, Tai
from proto5g.n2 import SetupRequest
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.codec import encode
from proto5g.nas.protection import Direction, Header, SecurityContext
from proto5g.nas.test_mode import is_test_mode
from proto5g.ngap import codec as ngap_codec
from proto5g.ngap import messages as ngap
from proto5g.ngap.values import GnbId, N3iwfId, SessionItem
from proto5g.sbi import SessionKey, SmfApi
from runtime5g.context import Context, NamedTimer
from runtime5g.links import Link
from runtime5g.outcome import Done, Outcome, Status, nobody
from runtime5g.trace import Layer, Node

_COMMON_STREAM, _UE_STREAM = 0, 1
"""TS 38.412 7."""


@dataclass(slots=True, eq=False)
class Core:
    """The tables of the AMF, and its peers."""

    context: Context
    settings: AmfSettings
    subscribers: Subscribers
    smf: SmfApi = field(init=False)
    nodes: dict[int, "AccessNode"] = field(default_factory=dict)
    """By the `id` of their link."""
    connections: dict[int, "Connection"] = field(default_factory=dict)
    """By AMF UE NGAP ID."""
    ues: dict[str, "Ue"] = field(default_factory=dict)
    """Those that have passed authentication, by SUPI."""
    by_guti: dict[Guti, "Ue"] = field(default_factory=dict)

    def admit(self, supi: str) -> "Ue":
        if (ue := self.ues.get(supi)) is None:
            while (guti := Guti(self.settings.guami, secrets.randbelow(0xFFFFFFFF))) in self.by_guti:
                pass
            ue = self.ues[supi] = self.by_guti[guti] = Ue(supi, guti)
        return ue


@dataclass(slots=True, eq=False)
class AccessNode:
    """A gNB or a WLAN gateway."""

    context: Context
    link: Link
    is_set_up: bool = False
    identity: GnbId | N3iwfId | None = None
    name: str | None = None
    tais: tuple[Tai, ...] = ()
    connections: dict[int, "Connection"] = field(default_factory=dict)
    """By RAN UE NGAP ID."""

    @property
    def access(self) -> Access:
        return Access.WLAN if isinstance(self.identity, N3iwfId) else Access.NR

    def send(self, message: ngap.NgapMessage, ue: str = "") -> None:
        octets = ngap_codec.encode(message)
        if self.context.trace.active:
            has_key = isinstance(message, ngap.InitialContextSetupRequest)
            shown = ngap_codec.without_key(octets) if has_key else octets
            self.context.record_message(ue, Layer.NGAP, Node.AMF, self.kind, shown)
        for_ue = isinstance(message, ngap.UeMessage | ngap.UeContextReleaseCommand)
        self.link.send(octets, _UE_STREAM if for_ue else _COMMON_STREAM)

    def record_received(self, octets: bytes, ue: str) -> None:
        self.context.record_message(ue, Layer.NGAP, self.kind, Node.AMF, octets)

    @property
    def kind(self) -> Node:
        return Node.GATEWAY if self.access is Access.WLAN else Node.GNB


class Route(NamedTuple):
    """A PDU session routing context (TS 24.501 5.4.5.2.3)."""

    access: Access
    snssai: Snssai


@dataclass(slots=True, eq=False)
class Ue:
    supi: str
    guti: Guti
    pei: str | None = None
    security_capability: bytes = b""
    registrations: dict[Access, "Registration"] = field(default_factory=dict)
    routes: dict[int, Route] = field(default_factory=dict)

    def key(self, psi: int) -> SessionKey:
        return SessionKey(self.supi, psi)

    def psis_on(self, access: Access) -> frozenset[int]:
        return frozenset(psi for psi, route in self.routes.items() if route.access is access)


class Delivery(NamedTuple):
    """Something for the UE, which may have to wait until the UE is connected."""

    send: Callable[["Connection"], None]
    failed: Done
    activates: int | None = None
    """The PDU session whose user plane is all that it asks for."""


@dataclass(slots=True, eq=False)
class Registration:
    """A UE on one access. It outlives de-registration, for the sake of the security context."""

    core: Core
    ue: Ue
    access: Access
    security: SecurityContext
    registered: bool = False
    tai: Tai | None = None
    allowed_slices: tuple[Snssai, ...] = ()
    connection: "Connection | None" = None
    held: list[Delivery] = field(default_factory=list)
    paging: NamedTimer | None = None
    idle_limit: NamedTimer | None = None


class Exchange(NamedTuple):
    """A request that the UE has yet to answer."""

    timer: NamedTimer
    answers: tuple[type[mm.Message], ...]
    answered: Callable[[Any], None]
    failed: Done


@dataclass(slots=True, eq=False)
class Activation:
    """User planes that are being gathered from the SMF, to go to the access network in one request."""

    waiting: set[int] = field(default_factory=set)
    ready: list[SessionItem[SetupRequest]] = field(default_factory=list)
    refused: set[int] = field(default_factory=set)
    accept: Callable[[frozenset[int]], mm.Message] | None = None
    """Given the refused ones, makes the NAS message that goes with that request."""


class Stage(Enum):
    """Of the UE's context in the access network."""

    ABSENT = auto()
    REQUESTED = auto()
    ESTABLISHED = auto()
    RELEASING = auto()


@dataclass(slots=True, eq=False)
class Connection:
    """A UE-associated N2 connection. It touches no `Ue` until its peer has proved to be that UE."""

    core: Core
    node: AccessNode
    amf_ue_id: int
    ran_ue_id: int
    tai: Tai
    supi: str = ""
    """As claimed, for the trace and the log."""
    security: SecurityContext | None = None
    """Set once the exchange of NAS messages is secure."""
    offered_security: SecurityContext | None = None
    """The one that a SECURITY MODE COMMAND has named."""
    registration: Registration | None = None
    stage: Stage = Stage.ABSENT
    guard: NamedTimer | None = None
    """The wait for the access network to set up or to release."""
    exchanges: dict[str, Exchange] = field(default_factory=dict)
    """By the name of their timer."""
    activation: Activation | None = None
    planes: set[int] = field(default_factory=set)
    """The PDU sessions that have resources in the access network, or are about to."""
    releases_for_smf: set[int] = field(default_factory=set)
    on_released: Done = nobody

    @property
    def access(self) -> Access:
        return self.node.access

    @property
    def ids(self) -> tuple[int, int]:
        return self.amf_ue_id, self.ran_ue_id

    @property
    def ue(self) -> Ue:
        assert self.registration
        return self.registration.ue

    @property
    def is_ready(self) -> bool:
        """For PDU session signalling, which must follow Initial Context Setup and the UE's accept."""
        return self.stage is Stage.ESTABLISHED and self.activation is None

    def send(self, message: ngap.NgapMessage) -> None:
        self.node.send(message, self.supi)

    def send_nas(self, message: mm.Message | bytes) -> None:
        self.send(ngap.DownlinkNasTransport(*self.ids, self.seal(message)))

    def seal(self, message: mm.Message | bytes) -> bytes:
        """The NAS-PDU, under a fresh COUNT. It must be sent before the next one is sealed."""
        plain = message if isinstance(message, bytes) else encode(message)
        self.record_nas(plain, Node.AMF, Node.UE)
        security, header = self.security, Header.CIPHERED
        if isinstance(message, mm.SecurityModeCommand):
            security, header = self.offered_security, Header.INTEGRITY_NEW_CONTEXT
        return security.protect(plain, self.access, Direction.DOWNLINK, header) if security else plain

    def record_nas(self, plain: bytes, source: Node, target: Node) -> None:
        layer = Layer.TEST_MODE if is_test_mode(plain) else Layer.NAS
        self.core.context.record_message(self.supi, layer, source, target, plain)

    def record_refusal(self, by: Node, did: str, psi: int | None = None) -> None:
        self.core.context.record_refusal(self.supi, psi, by, f"the {by.label} {did}")

    def expect(
        self,
        timer: str,
        request: mm.Message,
        answers: tuple[type[mm.Message], ...],
        answered: Callable[[Any], None],
        failed: Done,
    ) -> None:
        """Send `request` again each time that the timer expires, until `settle` or the fifth expiry."""

        def expired() -> None:
            self.settle(timer)
            failed(Outcome(Status.TIMED_OUT, f"{timer} expired five times"))

        if earlier := self.settle(timer):
            earlier.failed(Outcome(Status.ABORTED, "another request took its place"))
        duration = getattr(self.core.settings.timers, timer.lower())
        clock = NamedTimer(
            self.core.context, self.supi, None, timer, duration, expired, lambda: self.send_nas(request)
        )
        self.exchanges[timer] = Exchange(clock, answers, answered, failed)

    def settle(self, timer: str) -> Exchange | None:
        if exchange := self.exchanges.pop(timer, None):
            exchange.timer.stop()
        return exchange

    def start_guard(self, name: str, expired: Callable[[], None], duration: float | None = None) -> None:
        self.stop_guard()
        duration = duration or self.core.settings.timers.context
        self.guard = NamedTimer(self.core.context, self.supi, None, name, duration, expired)

    def stop_guard(self) -> None:
        if self.guard:
            self.guard.stop()
            self.guard = None
