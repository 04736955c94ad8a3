"""Fixtures for the whole suite."""

from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from runtime5g.trace import Trace

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of public test files, which lies beside the checkout and is no part of it."""
    if not SHARED.is_dir():
        pytest.skip("the public test files are not beside the checkout, in ../shared")
    return SHARED


@pytest.fixture(autouse=True)
def _internal_errors_raise(request, monkeypatch):
    """The product carries on after a bug of its own. A test must not, unless that is what it is about."""
    errors = []

    def raise_it(_trace, _time, _node, _ue, error):
        errors.append(error)
        raise error

    if not request.node.get_closest_marker("survives_internal_errors"):
        monkeypatch.setattr(Trace, "record_internal_error", raise_it)
    yield
    # Something on the way, such as a scenario's runner, may have caught it.
    if errors:
        raise errors[0]
