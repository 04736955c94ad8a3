"""The QoS flow descriptions IE (TS 24.501 9.11.4.12)."""

from collections.abc import Callable
from typing import NamedTuple

from proto5g.octets import DecodeError, Reader, fit, pack
from proto5g.qos.coding.parameters import read_parameter, write_parameters
from proto5g.qos.coding.rates import read_rate, write_rate
from proto5g.qos.coding.rules import operation_fault
from proto5g.qos.flows import FlowOp, FlowOperation, QosFlow


class _Parameter(NamedTuple):
    name: str
    read: Callable[[Reader], int]
    write: Callable[[int], bytes]


def _number(name: str, size: int, what: str) -> _Parameter:
    return _Parameter(name, lambda reader: reader.integer(size, what), lambda value: pack(value, size, what))


_PARAMETERS = {
    1: _number("five_qi", 1, "a 5QI"),
    2: _Parameter("gfbr_uplink", read_rate, write_rate),
    3: _Parameter("gfbr_downlink", read_rate, write_rate),
    4: _Parameter("mfbr_uplink", read_rate, write_rate),
    5: _Parameter("mfbr_downlink", read_rate, write_rate),
    6: _number("averaging_window", 2, "an averaging window"),
    7: _Parameter(
        "ebi", lambda reader: reader.octet("an EBI") >> 4, lambda ebi: bytes([fit(ebi, 4, "an EBI") << 4])
    ),
}
_OPS = {op.value: op for op in FlowOp}


def unreadable(error: DecodeError) -> tuple[FlowOperation, ...]:
    """One item stands for the whole IE, with the codes that mean no operation and no identifier."""
    return (FlowOperation(0, QosFlow(0), fault=operation_fault(error), offset=error.offset),)


def read_flows(reader: Reader) -> tuple[FlowOperation, ...]:
    operations = []
    while reader:
        operations.append(_read_flow(reader))
    return tuple(operations)


def _read_flow(reader: Reader) -> FlowOperation:
    offset = reader.offset
    qfi = reader.octet("the QFI") & 0x3F
    op, e_bit = 0, None
    values: dict[str, int] = {}
    errors: list[DecodeError] = []
    try:
        op = reader.octet("the flow operation") >> 5
        third = reader.octet("the number of parameters")
        e_bit, count = bool(third & 0x40), third & 0x3F
        if op not in _OPS:
            errors.append(DecodeError(f"the flow operation code {op} is reserved", offset + 1))
        elif text := _header_problem(op, e_bit, count):
            errors.append(DecodeError(text, offset + 2))
        for _ in range(count):
            errors += _take_parameter(*read_parameter(reader), values)
    except DecodeError as error:
        # A description has no length of its own, so nothing after this one can be found.
        reader.rest()
        errors.append(error)
    if values.get("mfbr_uplink") == 0 and values.get("mfbr_downlink") == 0:
        errors.append(DecodeError("the MFBR is 0 kbps in both directions", offset))
    fault = operation_fault(errors[0]) if errors else None
    return FlowOperation(_OPS.get(op, op), QosFlow(qfi, **values), e_bit, fault, offset)


def _header_problem(op: int, e_bit: bool, count: int) -> str | None:
    if op == FlowOp.DELETE:
        return "a delete operation takes no parameter list" if e_bit or count else None
    if op == FlowOp.CREATE and not (e_bit and count):
        return "a create operation needs the E bit and at least one parameter"
    return None if count else "a modify operation needs at least one parameter"


def _take_parameter(identifier: int, contents: Reader, values: dict[str, int]) -> list[DecodeError]:
    if (parameter := _PARAMETERS.get(identifier)) is None or parameter.name in values:
        return []
    try:
        value = values[parameter.name] = parameter.read(contents)
    except DecodeError as error:
        return [error]
    if contents:
        return [DecodeError(f"parameter {identifier} is longer than its value", contents.offset)]
    if parameter.name == "five_qi" and value in (0, 255):
        return [DecodeError(f"5QI {value} is reserved", contents.offset - 1)]
    return []


def write_flows(operations: tuple[FlowOperation, ...]) -> bytes:
    return b"".join(map(_write_flow, operations))


def _write_flow(operation: FlowOperation) -> bytes:
    parameters = [
        (identifier, parameter.write(value))
        for identifier, parameter in _PARAMETERS.items()
        if (value := getattr(operation.flow, parameter.name)) is not None
    ]
    header = (
        fit(operation.flow.qfi, 6, "a QFI"),
        fit(operation.op, 3, "a flow operation code") << 5,
        bool(operation.e_bit) << 6 | len(parameters),
    )
    return bytes(header) + write_parameters(parameters)
