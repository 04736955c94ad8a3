"""Handing an observation to its checks. Every finding that following a capture leads to passes here."""

import importlib
import pkgutil
from typing import Any, TypeVar

from proto5g.findings import Finding
from qoslab.check.captures import checks
from qoslab.check.captures.checks.registry import CHECKS
from qoslab.check.captures.observations import Signalled

T = TypeVar("T")

for _module in pkgutil.iter_modules(checks.__path__):
    importlib.import_module(f"{checks.__name__}.{_module.name}")


def judge(observation: Any) -> list[Finding]:
    kind = type(observation)
    findings: list[Finding] = []
    for check in CHECKS[type(observation.message) if kind is Signalled else kind]:
        findings += check(observation)
    return findings


def checked_messages(base: type[T]) -> list[type[T]]:
    """The messages of one protocol that some check asks for."""
    return [kind for kind in CHECKS if issubclass(kind, base)]
