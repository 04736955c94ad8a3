"""How the `check` measurement runs a contender."""

import sys

import pytest

from bench.comparison import MeasurementError
from bench.measurements.check import run


def test_peak_memory_is_that_of_the_command_and_not_of_the_benchmark():
    ballast = b"x" * (100 << 20)
    small, large = (run(sys.executable, "-S", "-c", f"b'x' * ({size} << 20)") for size in (0, 60))
    assert small.mebibytes < 40 < large.mebibytes < len(ballast) >> 20


def test_a_command_that_fails_gives_no_figure():
    with pytest.raises(MeasurementError, match="status 3"):
        run(sys.executable, "-S", "-c", "raise SystemExit(3)")
