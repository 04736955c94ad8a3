"""Percentiles, rates, and the merging of results."""

import json
import random

import pytest

from qoslab.input.errors import InputError
from qoslab.load.plan import LoadPlan
from qoslab.load.results import ProcedureKind, Range, Results, merge, read_results

ADD = ProcedureKind.ADD_FLOW


def results_of(latencies, first=1, amf="core:38412"):
    """Each procedure begins at time 1000."""
    results = Results.empty()
    results.ranges.append(Range(first=f"imsi-00101{first:010}", count=10, amf=amf, started=1000, ended=1010))
    for latency in latencies:
        results.record(ADD, 1000, 1000 + latency, None)
    return results


def test_percentiles_lie_within_two_percent_above_the_true_ones():
    rng = random.Random(1)
    latencies = sorted(rng.lognormvariate(-4, 1.5) for _ in range(1000))
    shown = results_of(latencies).procedures[ADD].latency_ms
    for percent in (50, 95, 99):
        assert 1 <= shown[f"p{percent}"] / (1000 * latencies[10 * percent - 1]) <= 1.021


def test_merged_json_gives_the_figures_of_one_run_that_saw_everything():
    quick, slow = [0.001] * 90, [0.5] * 8 + [2.0] * 2
    parts = [results_of(quick), results_of(slow, first=11)]
    for part in parts:
        part.record(ADD, 1000, 1001, "timed out")
    log = "\n".join(["5 s: progress", *(part.model_dump_json() for part in parts)])
    whole = json.loads(merge(read_results(log, "log")).model_dump_json())
    figures = whole["procedures"]["add flow"]
    assert (whole["ues"], whole["failed"], figures["failures"]) == (20, 2, {"timed out": 2})
    assert (figures["completed"], figures["per_second"]) == (100, 50)
    assert figures["latency_ms"] == results_of(quick + slow).procedures[ADD].latency_ms
    assert figures["latency_ms"] == pytest.approx({"p50": 1, "p95": 500, "p99": 2000}, rel=0.021)


def test_an_indented_result_is_read_too():
    results = results_of([0.1])
    assert read_results(results.model_dump_json(indent=2), "file") == [results]


def test_the_same_results_twice_are_refused():
    with pytest.raises(InputError, match="given twice"):
        merge([results_of([0.1]), results_of([0.1])])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "file: there is no result"),
        ('\n{"frame": 1}', "file:2: .*format"),
        (results_of([0.1]).model_dump_json()[:-9], "file:1: .*Invalid JSON"),
        (
            results_of([0.1]).model_dump_json().replace('"completed":1', '"completed":-1'),
            "add flow.completed",
        ),
    ],
)
def test_what_is_no_result_is_refused_with_its_place(text, complaint):
    with pytest.raises(InputError, match=complaint):
        read_results(text, "file")


def test_ranges_clash_only_on_one_core_with_shared_subscribers():
    def range_of(**options):
        return results_of([], **options).ranges[0]

    assert range_of().clashes_with(range_of(first=10))
    assert not range_of().clashes_with(range_of(first=11))
    assert not range_of(amf=None).clashes_with(range_of(amf=None))


def test_workers_share_the_subscribers_the_rate_and_the_count_exactly():
    shares = LoadPlan(10, offset=100, rate=50, modifications=7).shares(3)
    assert [(share.offset, share.ues) for share in shares] == [(100, 3), (103, 3), (106, 4)]
    assert [(share.rate, share.modifications) for share in shares] == [(15, 2), (15, 2), (20, 3)]
    assert len(LoadPlan(2).shares(8)) == 2
