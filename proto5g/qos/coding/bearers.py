"""The mapped EPS bearer contexts IE (TS 24.501 9.11.4.8), with its TFTs (TS 24.008 10.5.6.12)."""

from typing import Any

from proto5g.nas.sm.causes import SmCause
from proto5g.octets import DecodeError, Reader, fit, pack
from proto5g.qos.bearers import BearerOp, BearerOperation, TftFilter, TftOp, TftOperation
from proto5g.qos.coding.filters import (
    first_fault,
    read_filter,
    read_filter_ids,
    write_filter,
    write_filter_ids,
)
from proto5g.qos.coding.parameters import read_parameter, write_parameters
from proto5g.qos.rules import CodingFault

_TFT_PARAMETER = 3
_BEARER_OPS = {op.value: op for op in BearerOp}
_TFT_OPS = {op.value: op for op in TftOp}
_WITH_FILTERS = (TftOp.CREATE, TftOp.ADD_FILTERS, TftOp.REPLACE_FILTERS)


def read_bearers(reader: Reader) -> tuple[BearerOperation, ...]:
    """A fault in a TFT is on the TFT; any other is on the bearer, with cause #85."""
    operations = []
    while reader:
        offset, fault = reader.offset, None
        read: dict[str, Any] = {"op": 0, "ebi": reader.octet("the EBI") >> 4, "parameters": ()}
        try:
            _read_bearer(_body(reader), read)
        except DecodeError as error:
            fault = CodingFault(SmCause.INVALID_MAPPED_EPS_BEARER_IDENTITY, error.text, error.offset)
        operations.append(BearerOperation(**read, fault=fault, offset=offset))
    return tuple(operations)


def _body(reader: Reader) -> Reader:
    offset = reader.offset
    try:
        return reader.part(reader.integer(2, "the length of the context"), "by its length, the context")
    except DecodeError as error:
        reader.rest()
        raise DecodeError(error.text, offset) from None


def _read_bearer(body: Reader, read: dict[str, Any]) -> None:
    first = body.octet("the bearer operation")
    if first >> 6 not in _BEARER_OPS:
        raise DecodeError("the bearer operation code 0 is reserved", body.offset - 1)
    read["op"], read["e_bit"] = _BEARER_OPS[first >> 6], bool(first & 0x10)
    for _ in range(first & 0x0F):
        identifier, contents = read_parameter(body)
        if identifier != _TFT_PARAMETER:
            read["parameters"] += ((identifier, contents.rest()),)
        elif "tft" not in read:
            read["tft"] = _read_tft(contents)
    if body:
        raise DecodeError("the context goes on after the parameters counted", body.offset)


def _read_tft(reader: Reader) -> TftOperation:
    offset = reader.offset
    read: dict[str, Any] = {"op": TftOp.IGNORE, "filters": (), "parameters": ()}
    try:
        _read_tft_fields(reader, read)
        fault = first_fault((item.filter for item in read["filters"]), in_tft=True)
    except DecodeError as error:
        fault = CodingFault(SmCause.SYNTACTICAL_ERROR_IN_TFT_OPERATION, error.text, error.offset)
    return TftOperation(**read, fault=fault, offset=offset)


def _read_tft_fields(reader: Reader, read: dict[str, Any]) -> None:
    offset = reader.offset
    first = reader.octet("the TFT operation")
    op = read["op"] = _TFT_OPS.get(first >> 5, first >> 5)
    count = first & 0x0F
    if op == TftOp.IGNORE:
        return
    if op not in _TFT_OPS:
        raise DecodeError(f"the TFT operation code {op} is reserved", offset)
    if op in _WITH_FILTERS:
        for number in range(1, count + 1):
            read["filters"] += (TftFilter(*read_filter(reader, number, count, in_tft=True)),)
    elif op == TftOp.DELETE_FILTERS:
        read["filter_ids"] = read_filter_ids(reader, count)
    elif count:
        read["filter_count"] = count
        raise DecodeError(f"this TFT operation takes no packet filter, but counts {count}", offset)
    if reader and not first & 0x10:
        raise DecodeError("the TFT goes on after the packet filters counted", reader.offset)
    while reader:
        identifier, contents = read_parameter(reader)
        read["parameters"] += ((identifier, contents.rest()),)


def write_bearers(operations: tuple[BearerOperation, ...]) -> bytes:
    return b"".join(map(_write_bearer, operations))


def _write_bearer(bearer: BearerOperation) -> bytes:
    parameters = list(bearer.parameters)
    if bearer.tft is not None:
        position = sum(identifier < _TFT_PARAMETER for identifier, _ in parameters)
        parameters.insert(position, (_TFT_PARAMETER, _write_tft(bearer.tft)))
    first = fit(bearer.op, 2, "a bearer operation code") << 6 | bool(bearer.e_bit) << 4
    body = bytes([first | fit(len(parameters), 4, "the number of EPS parameters")])
    body += write_parameters(parameters)
    return bytes([fit(bearer.ebi, 4, "an EBI") << 4]) + pack(len(body), 2, "the length of a context") + body


def _write_tft(tft: TftOperation) -> bytes:
    count = len(tft.filters) + len(tft.filter_ids) if tft.filter_count is None else tft.filter_count
    first = fit(tft.op, 3, "a TFT operation code") << 5 | bool(tft.parameters) << 4
    return (
        bytes([first | fit(count, 4, "the number of packet filters in one operation")])
        + write_filter_ids(tft.filter_ids)
        + b"".join(write_filter(item.filter, item.precedence) for item in tft.filters)
        + write_parameters(tft.parameters)
    )
