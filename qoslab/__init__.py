"""A 5G QoS lab. The names below are its public Python API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qoslab import node_packages
from qoslab.version import __version__

if TYPE_CHECKING:
    from qoslab.api import open_lab, run
    from qoslab.input.errors import InputError
    from qoslab.scenarios.definition import Scenario, scenario
    from qoslab.scenarios.results import (
        Inconclusive,
        Mismatch,
        ScenarioResult,
        StepResult,
        Stop,
        Unsupported,
        Verdict,
    )
    from qoslab.scenarios.simulator import SystemSimulator

__all__ = [
    "Inconclusive",
    "InputError",
    "Mismatch",
    "Scenario",
    "ScenarioResult",
    "StepResult",
    "Stop",
    "SystemSimulator",
    "Unsupported",
    "Verdict",
    "__version__",
    "open_lab",
    "run",
    "scenario",
]

node_packages.install()

_HOMES = ("input.errors", "scenarios.results", "scenarios.definition", "api")


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that the command line starts quickly."""
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := import_module(f"qoslab.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'qoslab' has no attribute {name!r}")
