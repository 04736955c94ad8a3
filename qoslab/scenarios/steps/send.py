"""The step that sends a 5GSM message, valid or not."""

from dataclasses import MISSING, fields
from ipaddress import IPv4Address
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from proto5g.identity import SessionType
from proto5g.nas.pco import Container, ContainerId
from proto5g.nas.sm import messages as sm
from proto5g.nas.sm.codec import encode
from proto5g.nas.sm.values import PduAddress
from proto5g.nas.values import DEACTIVATED
from proto5g.qos.flows import Ambr
from proto5g.units import parse_duration
from proto5g.words import fold
from qoslab.scenarios.contents.names import REQUESTS, find_sm_type
from qoslab.scenarios.contents.operations import BearerSpec, FlowSpec, RuleSpec, values
from qoslab.scenarios.results import Mismatch
from qoslab.scenarios.sightings import show_message
from qoslab.scenarios.stage import Stage
from qoslab.scenarios.steps.actions import SendSm
from qoslab.scenarios.steps.base import PsiChoice, Step, number_or_word
from runtime5g.settings.model import from_text, key_error
from runtime5g.settings.values import Dnn, Hex, Octet, RatePair, Seconds, SessionTypeWord, Slice

TimerValue = Annotated[
    float,
    from_text(
        lambda text: DEACTIVATED if fold(text) == "deactivated" else parse_duration(text), "number", "string"
    ),
]

_ANSWERS = (sm.EstablishmentAccept, sm.EstablishmentReject, sm.ModificationReject, sm.ReleaseReject)
_ACCEPT_DEFAULTS = {"session_type": SessionType.IPV4, "ssc_mode": 1, "ambr": Ambr(10**8, 10**8)}
_IES = {
    "cause": "cause",
    "qos_rules": "qos_rules",
    "qos_flows": "qos_flows",
    "eps_bearers": "eps_bearers",
    "ambr": "ambr",
    "rq_timer": "rq_timer",
    "back_off": "back_off",
    "always_on": "always_on",
    "address_lifetime": "pco",
    "session_type": "session_type",
    "ssc_mode": "ssc_mode",
    "address": "address",
    "dnn": "dnn",
    "slice": "snssai",
}
"""The message's field for each key of the step."""


class Send(Step):
    """The network sends a 5GSM message. The SMF runs the procedure of a command, timer and all."""

    send: str
    """The name of a message, or `hex`."""
    hex: Annotated[Hex, Field(max_length=8000)] = b""
    """Octets to put after the message; with `send: hex`, the whole message."""
    psi: PsiChoice | None = None
    """By default the first PDU session, or in an accept or a reject that of the UE's request."""
    pti: Annotated[Octet | Literal["request"], number_or_word("request")] | None = None
    """By default 0, or in an accept or a reject `request`: that of the UE's last request."""
    cause: Octet | None = None
    qos_rules: Annotated[tuple[RuleSpec, ...], Field(max_length=1024)] | None = None
    qos_flows: Annotated[tuple[FlowSpec, ...], Field(max_length=1024)] | None = None
    eps_bearers: Annotated[tuple[BearerSpec, ...], Field(max_length=64)] | None = None
    ambr: RatePair | None = None
    """Session-AMBR."""
    rq_timer: TimerValue | None = None
    """A time, or `deactivated`."""
    back_off: TimerValue | None = None
    """A time, or `deactivated`."""
    always_on: bool | None = None
    address_lifetime: Annotated[Seconds, Field(le=65535)] | None = None
    session_type: SessionTypeWord | None = None
    ssc_mode: Octet | None = None
    address: IPv4Address | None = None
    dnn: Dnn | None = None
    slice: Slice | None = None
    n2: bool = True
    """False tells the access network nothing, even where the flows change."""
    timer: bool = True
    """False sends a command once only."""

    @model_validator(mode="after")
    def _can_be_encoded(self) -> Self:
        kind = self._kind()
        known = {declared.name for declared in fields(kind)} if kind else set()
        for key, name in _IES.items():
            if getattr(self, key) is not None and name not in known:
                raise key_error(key, f"{kind.NAME if kind else 'raw hex'} has no place for {key!r}")
        if not self._encode(1, 0):
            raise key_error("send", "'send: hex' needs the message under the key 'hex'")
        return self

    def _kind(self) -> type[sm.SmMessage] | None:
        try:
            return None if fold(self.send) == "hex" else find_sm_type(self.send)
        except ValueError as error:
            raise key_error("send", str(error)) from None

    def _ies(self) -> dict[str, Any]:
        ies = {name: value for key, name in _IES.items() if (value := getattr(self, key)) is not None}
        ies |= {name: values(ies[name]) for name in ("qos_rules", "qos_flows", "eps_bearers") if name in ies}
        if self.address_lifetime is not None:
            ies["pco"] = (Container(ContainerId.ADDRESS_LIFETIME, round(self.address_lifetime).to_bytes(2)),)
        if self.address is not None:
            ies["address"] = PduAddress(self.address)
        return ies

    def _encode(self, psi: int, pti: int) -> bytes:
        if (kind := self._kind()) is None:
            return self.hex
        # A mandatory IE that the step leaves out is left out of the message too.
        ies: dict[str, Any] = {
            declared.name: None for declared in fields(kind) if declared.default is MISSING
        }
        ies |= _ACCEPT_DEFAULTS if kind is sm.EstablishmentAccept else {}
        ies |= self._ies() | {"psi": psi, "pti": pti}
        return encode(kind(**ies)) + self.hex

    def summary(self) -> str:
        if (kind := self._kind()) is None:
            return f"send {self.hex.hex()}"
        shown = {"psi": self.psi, "pti": self.pti} | self._ies() | {"then": self.hex or None}
        return "send " + show_message(
            kind.NAME, {key: value for key, value in shown.items() if value is not None}
        )

    def _header(self, stage: Stage) -> tuple[int, int]:
        if self._kind() is None and self.psi is None:
            return (self.hex[1] if self.hex[1:] and self.hex[1] in sm.PSIS else stage.resolve_psi("first")), 0
        pti = self.pti if self.pti is not None else "request" if self._kind() in _ANSWERS else sm.NO_PTI
        if pti != "request":
            return stage.resolve_psi("first" if self.psi is None else self.psi), pti
        if (request := stage.watch.latest_from_ue(*REQUESTS)) is None:
            raise Mismatch("a request of the UE for this message to answer", "none")
        return request.message.psi if self.psi is None else stage.resolve_psi(self.psi), request.message.pti

    async def perform(self, stage: Stage) -> str:
        await stage.bench.settle()
        psi, pti = self._header(stage)
        octets = self._encode(psi, pti)
        # The envelope needs an assigned identity, even where the message inside has none.
        route = psi if psi in sm.PSIS else stage.resolve_psi("first")
        await stage.stimulate(SendSm(psi=route, octets=octets, n2=self.n2, timer=self.timer))
        stage.sent = octets
        return ""
