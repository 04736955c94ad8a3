"""How the benchmark judges its figures. Nothing is measured here."""

import sys
from types import SimpleNamespace

import pytest

from bench import __main__ as command
from bench.comparison import Comparison, MeasurementError, Series, alternate


def line(target, at_most=False):
    return Comparison("work", "s", Series("ours", [2, 30, 4]), Series("theirs", [1, 10, 4]), target, at_most)


def test_contenders_take_turns_in_both_orders():
    turns = iter(range(6))
    assert alternate({"a": turns.__next__, "b": turns.__next__}, 3) == {"a": [0, 3, 4], "b": [1, 2, 5]}


def test_with_no_time_left_there_is_still_one_whole_round():
    assert alternate({"a": lambda: 1, "b": lambda: 2}, 3, time_limit=0) == {"a": [1], "b": [2]}


def test_the_median_of_the_paired_ratios_is_held_against_the_target():
    assert [line(2).met, line(2.1).met, line(2, True).met, line(1.9, True).met] == [True, False, True, False]


def unavailable(_effort):
    raise MeasurementError("no iperf3")


@pytest.mark.parametrize(
    ("measure", "status"), [(lambda _: [line(2)], 0), (lambda _: [line(3), line(2)], 1), (unavailable, 1)]
)
def test_check_fails_on_a_target_that_is_missed_or_not_measured(measure, status, monkeypatch, capsys):
    monkeypatch.setattr(command.pkgutil, "iter_modules", lambda _: [SimpleNamespace(name="made_up")])
    monkeypatch.setitem(sys.modules, "bench.measurements.made_up", SimpleNamespace(measure=measure))
    assert (command.main([]), command.main(["--check"])) == (0, status)
    assert ("MISSED" in capsys.readouterr().out) == bool(status)
