"""Operations on QoS rules, flows and mapped EPS bearers, valid or not, as scenarios write them."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import AfterValidator, Field, model_validator

from proto5g.qos.bearers import EPS_QOS, BearerOp, BearerOperation, TftFilter, TftOp, TftOperation
from proto5g.qos.filters import PacketFilter
from proto5g.qos.flows import FlowOp, FlowOperation, QosFlow
from proto5g.qos.notation import parse_filter
from proto5g.qos.rules import RuleOp, RuleOperation
from runtime5g.settings.model import Settings, keyword
from runtime5g.settings.values import ONE_OR_MORE, BitRate, Hex, Integer, Octet, RatePair, Seconds

Op = TypeVar("Op", bound=IntEnum)

"""An EPS parameter identifier (TS 24.501 table 9.11.4.8.1)."""


def _readable(text: str) -> str:
    parse_filter(text)
    return text


FilterText = Annotated[str, AfterValidator(_readable)]
Nibble = Annotated[Integer, Field(ge=0, le=15)]
Qfi = Annotated[Integer, Field(ge=0, le=63)]


def _filters(texts: Sequence[str]) -> tuple[PacketFilter, ...]:
    return tuple(parse_filter(text, number) for number, text in enumerate(texts, 1))


class _Operation(Settings):
    """The operation is the key, and what it acts on is that key's value: `create: 3`."""

    operations: ClassVar[type[IntEnum]]

    @model_validator(mode="after")
    def _has_one_operation(self) -> Self:
        if len(self._given(self.operations)) != 1:
            raise ValueError("give exactly one of: " + ", ".join(op.name.lower() for op in self.operations))
        return self

    def _given(self, operations: type[Op]) -> list[tuple[Op, int]]:
        targets = ((op, getattr(self, op.name.lower())) for op in operations)
        return [(op, target) for op, target in targets if target is not None]


class RuleSpec(_Operation):
    """One item of a QoS rules IE. What is left out here is left out on the wire."""

    operations = RuleOp

    create: Octet | None = None
    delete: Octet | None = None
    add_filters: Octet | None = None
    replace_filters: Octet | None = None
    delete_filters: Octet | None = None
    modify: Octet | None = None
    precedence: Octet | None = None
    qfi: Qfi | None = None
    default: bool = False
    """The DQR bit."""
    segregation: bool = False
    filters: Annotated[tuple[FilterText, ...], Field(max_length=15), ONE_OR_MORE] = ()
    """Numbered from 1, unless a filter names its identifier."""
    filter_ids: Annotated[tuple[Nibble, ...], Field(max_length=15)] = ()
    """For `delete_filters`."""
    filter_count: Nibble | None = None
    """To send a count other than the list's length."""

    def value(self) -> RuleOperation:
        [(op, identifier)] = self._given(RuleOp)
        plain = self.model_dump(
            include={"precedence", "qfi", "default", "segregation", "filter_ids", "filter_count"}
        )
        return RuleOperation(op, identifier, filters=_filters(self.filters), **plain)


class FlowSpec(_Operation):
    """One item of a QoS flow descriptions IE."""

    operations = FlowOp

    create: Qfi | None = None
    delete: Qfi | None = None
    modify: Qfi | None = None
    five_qi: Annotated[Octet | None, Field(alias="5qi")] = None
    gfbr: RatePair | None = None
    mfbr: RatePair | None = None
    gfbr_uplink: BitRate | None = None
    gfbr_downlink: BitRate | None = None
    mfbr_uplink: BitRate | None = None
    mfbr_downlink: BitRate | None = None
    averaging_window: Annotated[Seconds, Field(le=65.535)] | None = None
    ebi: Nibble | None = None
    e_bit: bool | None = None
    """In a modify, false extends the stored parameters instead of replacing them."""

    def value(self) -> FlowOperation:
        [(op, qfi)] = self._given(FlowOp)
        rates = {
            f"{kind}_{way}": self._rate(kind, way)
            for kind in ("gfbr", "mfbr")
            for way in ("uplink", "downlink")
        }
        window = None if self.averaging_window is None else round(self.averaging_window * 1000)
        return FlowOperation(
            op, QosFlow(qfi, self.five_qi, averaging_window=window, ebi=self.ebi, **rates), self.e_bit
        )

    def _rate(self, kind: str, way: str) -> int | None:
        rate: int | None = getattr(self, f"{kind}_{way}")
        return getattr(getattr(self, kind), way, None) if rate is None else rate


class TftFilterSpec(Settings):
    filter: FilterText
    precedence: Octet


class TftSpec(Settings):
    """A traffic flow template (TS 24.008 10.5.6.12): a mapping, or just its operation."""

    op: Annotated[TftOp, keyword(TftOp, "TFT operation")]
    filters: Annotated[tuple[TftFilterSpec, ...], Field(max_length=15)] = ()
    filter_ids: Annotated[tuple[Nibble, ...], Field(max_length=15)] = ()
    filter_count: Nibble | None = None

    @classmethod
    def expand(cls, written: Any) -> Any:
        return {"op": written} if isinstance(written, str) else written

    def value(self) -> TftOperation:
        filters = _filters([item.filter for item in self.filters])
        ranked = tuple(map(TftFilter, filters, (item.precedence for item in self.filters)))
        return TftOperation(self.op, ranked, self.filter_ids, filter_count=self.filter_count)


class BearerSpec(_Operation):
    """One item of a mapped EPS bearer contexts IE."""

    operations = BearerOp

    create: Nibble | None = None
    delete: Nibble | None = None
    modify: Nibble | None = None
    qci: Octet | None = None
    """Short for mapped EPS QoS parameters that hold only this."""
    parameters: dict[Octet, Hex] = Field(default_factory=dict)
    """Any EPS parameters, by identifier."""
    tft: TftSpec | None = None
    e_bit: bool | None = None

    def value(self) -> BearerOperation:
        [(op, ebi)] = self._given(BearerOp)
        qos = {} if self.qci is None else {EPS_QOS: bytes([self.qci])}
        tft = self.tft.value() if self.tft else None
        return BearerOperation(op, ebi, tuple((qos | self.parameters).items()), tft, self.e_bit)


def values(specs: Sequence[RuleSpec | FlowSpec | BearerSpec]) -> tuple[Any, ...]:
    return tuple(spec.value() for spec in specs)
