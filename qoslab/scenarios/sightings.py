"""What the network side saw, decoded from the trace, and whether it is what a step expects."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from enum import Enum
from typing import Any

from proto5g.nas import test_mode
from proto5g.nas.mm import codec as mm
from proto5g.nas.mm.messages import DlNasTransport, UlNasTransport
from proto5g.nas.mm.values import PayloadType
from proto5g.nas.pco import Container
from proto5g.nas.sm import codec as sm
from proto5g.nas.sm.causes import format_cause
from proto5g.nas.sm.values import PduAddress
from proto5g.nas.values import DEACTIVATED
from proto5g.ngap import codec as ngap
from proto5g.octets import DecodeError
from proto5g.qos.bearers import BearerOperation
from proto5g.qos.flows import Ambr, FlowOperation
from proto5g.qos.rules import RuleOperation
from proto5g.radio import codec as rrc
from proto5g.radio.rrc import DrbToAddMod
from proto5g.units import format_bit_rate
from proto5g.words import fold, title
from qoslab.scenarios.contents.names import ROUTING_FIELDS, Family
from runtime5g.rrc_trace import CHANNELS
from runtime5g.trace import Event, Layer, Message, Node, TimerEvent

_ALWAYS_SHOWN = ("psi", "pti", "cause")


@dataclass(slots=True, eq=False)
class Sighting:
    time: float
    family: Family
    name: str
    from_ue: bool
    fields: Mapping[str, Any]
    message: Any = None
    """The decoded value, for scripts."""
    taken: bool = False

    @property
    def is_ue_sm(self) -> bool:
        return self.family is Family.SM and self.from_ue

    def fits(self, expected: Mapping[str, Any]) -> bool:
        return all(_fits(self.fields.get(name), value) for name, value in expected.items())

    def show(self, also: Mapping[str, Any]) -> str:
        usual = [name for name in _ALWAYS_SHOWN if self.fields.get(name) is not None]
        return show_message(self.name, {name: self.fields.get(name) for name in [*usual, *also]})


def show_message(name: str, values: Mapping[str, Any]) -> str:
    def show(field: str, value: Any) -> str:
        if field == "cause" and isinstance(value, int) and name.startswith(("PDU SESSION", "5GSM")):
            return format_cause(value)
        return f"{title(field)} {_text(value)}"

    return ", ".join([name, *(show(field, value) for field, value in values.items())])


def sightings_of(event: Event) -> Iterator[Sighting]:
    """Only network nodes count: a verdict never rests on what the UE says of itself."""
    if isinstance(event, TimerEvent) and event.node in (Node.SMF, Node.AMF):
        yield Sighting(event.time, Family.TIMER, f"{event.name} {event.action}", False, {"psi": event.psi})
    elif isinstance(event, Message) and event.node is (Node.GNB if event.layer in CHANNELS else Node.AMF):
        try:
            yield from _decoded(event)
        except DecodeError:
            return


def _decoded(event: Message) -> Iterator[Sighting]:
    def sighting(family: Family, message: Any) -> Sighting:
        return Sighting(event.time, family, message.name, event.source is Node.UE, _fields(message), message)

    if event.layer in CHANNELS:
        yield sighting(Family.RRC, rrc.decode(CHANNELS[event.layer], event.octets))
    elif event.layer is Layer.NGAP:
        yield sighting(Family.NGAP, ngap.decode(event.octets))
    elif event.layer is Layer.TEST_MODE:
        yield sighting(Family.TEST_MODE, test_mode.decode(event.octets))
    else:
        message = mm.decode(event.octets)
        yield sighting(Family.MM, message)
        if isinstance(message, UlNasTransport | DlNasTransport) and message.payload_type == PayloadType.N1_SM:
            yield _carried(event.time, message)


def _carried(time: float, transport: UlNasTransport | DlNasTransport) -> Sighting:
    from_ue = isinstance(transport, UlNasTransport)
    try:
        message = sm.decode(transport.payload)
    except DecodeError as error:
        return Sighting(time, Family.SM, f"an unreadable 5GSM message ({error})", from_ue, {})
    values = _fields(message)
    if from_ue:
        values |= {name: getattr(transport, name) for name in ROUTING_FIELDS}
        # TS 24.501 5.4.5.2.2: the AMF routes by the transport's identity, so the two must agree.
        if transport.psi != message.psi:
            values["psi"] = f"{message.psi}, but {transport.psi} in UL NAS TRANSPORT"
    return Sighting(time, Family.SM, message.NAME, from_ue, values, message)


def _fields(message: Any) -> dict[str, Any]:
    return {declared.name: getattr(message, declared.name) for declared in fields(message) if declared.repr}


def _fits(actual: Any, expected: Any) -> bool:
    is_list = isinstance(actual, tuple | frozenset)
    if isinstance(expected, list | tuple):
        items = actual if is_list else ()
        return sorted(fold(_text(item)) for item in items) == sorted(fold(_text(item)) for item in expected)
    wanted = fold(_text(expected))
    if wanted in ("present", "absent"):
        return (actual is not None and actual != ()) == (wanted == "present")
    return wanted == fold(_text(actual)) or (isinstance(actual, int) and wanted == f"{actual:d}")


def _operation(op: int, target: int) -> str:
    return f"{_text(op)} {target}"


_SHOWN: dict[type, Callable[[Any], str]] = {
    type(None): lambda _: "absent",
    bool: lambda flag: str(flag).lower(),
    bytes: bytes.hex,
    float: lambda seconds: "deactivated" if seconds == DEACTIVATED else f"{seconds:g}s",
    Ambr: lambda rates: f"{format_bit_rate(rates.uplink)} up, {format_bit_rate(rates.downlink)} down",
    Container: lambda container: f"{container.id:04x} {container.contents.hex()}".strip(),
    PduAddress: lambda address: str(address.ipv4 or address.interface_id.hex()),
    RuleOperation: lambda item: _operation(item.op, item.id),
    FlowOperation: lambda item: _operation(item.op, item.flow.qfi),
    BearerOperation: lambda item: _operation(item.op, item.ebi),
    DrbToAddMod: lambda drb: "qfi " + " ".join(map(str, drb.qfis_to_add)),
}


def _text(value: Any) -> str:
    """A value as a scenario writes it."""
    if isinstance(value, list | tuple | frozenset):
        return f"[{', '.join(map(_text, value))}]"
    return str(value.name).lower() if isinstance(value, Enum) else _SHOWN.get(type(value), str)(value)
