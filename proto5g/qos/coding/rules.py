"""The QoS rules IE (TS 24.501 9.11.4.13).

Identifier 0 and empty filter lists are no faults here: whether they are depends on sender and session.
"""

from typing import Any

from proto5g.nas.sm.causes import SmCause
from proto5g.octets import DecodeError, Reader, fit, pack
from proto5g.qos.coding.filters import (
    first_fault,
    read_filter,
    read_filter_ids,
    write_filter,
    write_filter_ids,
)
from proto5g.qos.rules import CodingFault, RuleOp, RuleOperation

_OPS = {op.value: op for op in RuleOp}
_WITH_FILTERS = (RuleOp.CREATE, RuleOp.ADD_FILTERS, RuleOp.REPLACE_FILTERS)


def operation_fault(error: DecodeError) -> CodingFault:
    return CodingFault(SmCause.SYNTACTICAL_ERROR_IN_QOS_OPERATION, error.text, error.offset)


def unreadable(error: DecodeError) -> tuple[RuleOperation, ...]:
    """One item stands for the whole IE, with the codes that mean no operation and no identifier."""
    return (RuleOperation(0, 0, fault=operation_fault(error), offset=error.offset),)


def read_rules(reader: Reader) -> tuple[RuleOperation, ...]:
    operations = []
    while reader:
        offset = reader.offset
        read: dict[str, Any] = {"op": 0, "id": reader.octet("the QoS rule identifier")}
        try:
            _read_rule(_body(reader, read), read)
            # A fault in the list's structure comes first: it may have made filters of other octets.
            fault = first_fault(read.get("filters", ()))
        except DecodeError as error:
            fault = operation_fault(error)
        operations.append(RuleOperation(**read, fault=fault, offset=offset))
    return tuple(operations)


def _body(reader: Reader, read: dict[str, Any]) -> Reader:
    offset = reader.offset
    try:
        return reader.part(reader.integer(2, "the length of the QoS rule"), "by its length, the QoS rule")
    except DecodeError as error:
        has_length = reader.offset > offset
        if (rest := reader.rest()) and has_length:
            _note_operation(rest[0], read)
        raise DecodeError(error.text, offset) from None


def _note_operation(octet: int, read: dict[str, Any]) -> None:
    read["op"], read["default"] = _OPS.get(octet >> 5, octet >> 5), bool(octet & 0x10)


def _read_rule(body: Reader, read: dict[str, Any]) -> None:
    offset = body.offset
    first = body.octet("the rule operation")
    _note_operation(first, read)
    op, count = read["op"], first & 0x0F
    if op not in _OPS:
        raise DecodeError(f"the rule operation code {op} is reserved", offset)
    if op in _WITH_FILTERS:
        read["filters"] = ()
        for number in range(1, count + 1):
            read["filters"] += (read_filter(body, number, count)[0],)
    elif op == RuleOp.DELETE_FILTERS:
        read["filter_ids"] = read_filter_ids(body, count)
    elif count:
        read["filter_count"] = count
        raise DecodeError(f"this operation takes no packet filter, but counts {count}", offset)
    _read_precedence_and_qfi(body, read)


def _read_precedence_and_qfi(body: Reader, read: dict[str, Any]) -> None:
    offset, left = body.offset, len(body)
    if left > 2:
        raise DecodeError(f"{left} octets follow the packet filters counted, where at most 2 can", offset)
    if body:
        read["precedence"] = body.octet("the precedence")
    if body:
        last = body.octet("the QFI")
        read["qfi"], read["segregation"] = last & 0x3F, bool(last & 0x40)
    if read["op"] == RuleOp.DELETE and left:
        raise DecodeError("a delete operation has length 1, with no precedence or QFI", offset)
    if read["op"] == RuleOp.CREATE and left < 2:
        missing = "QFI" if left else "precedence and QFI"
        raise DecodeError(f"the create operation ends without its {missing}", body.offset)


def write_rules(operations: tuple[RuleOperation, ...]) -> bytes:
    return b"".join(map(_write_rule, operations))


def _write_rule(rule: RuleOperation) -> bytes:
    count = len(rule.filters) + len(rule.filter_ids) if rule.filter_count is None else rule.filter_count
    first = fit(rule.op, 3, "a rule operation code") << 5 | rule.default << 4
    body = bytes([first | fit(count, 4, "the number of packet filters in one operation")])
    body += write_filter_ids(rule.filter_ids) + b"".join(map(write_filter, rule.filters))
    if rule.precedence is not None:
        body += pack(rule.precedence, 1, "a precedence")
    if rule.qfi is not None:
        body += bytes([rule.segregation << 6 | fit(rule.qfi, 6, "a QFI")])
    return pack(rule.id, 1, "a QoS rule identifier") + pack(len(body), 2, "the length of a QoS rule") + body
