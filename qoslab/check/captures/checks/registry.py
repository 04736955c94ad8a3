"""The decorators that make a function a check. Those of one observation run in the order of the source."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from proto5g.findings import Finding
from qoslab.check.captures.observations import Signalled

T = TypeVar("T")
Check = Callable[[T], Iterator[Finding]]

CHECKS: dict[type, list[Check[Any]]] = {}
"""By the class of the observation, or of the message that a `Signalled` holds."""


def check(kind: type[T]) -> Callable[[Check[T]], Check[T]]:
    """The function is handed each observation of this kind."""
    return lambda function: _register(kind, function)


def check_message(kind: type[T]) -> Callable[[Check[Signalled[T]]], Check[Signalled[T]]]:
    """The function is handed each NGAP or 5GMM message of this kind. Others are not decoded for checks."""
    return lambda function: _register(kind, function)


def _register(kind: type, function: Check[T]) -> Check[T]:
    CHECKS.setdefault(kind, []).append(function)
    return function
