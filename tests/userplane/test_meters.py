"""Policing to the octet (TS 23.501 5.7.1.8, 5.7.2.6), and the hold for an idle UE's packets."""

import pytest

from proto5g.qos.flows import Ambr, QosFlow
from runtime5g.context import OfflineContext
from runtime5g.trace import Node
from tests.support.plane import table
from userplane.buffer import PacketBuffer
from userplane.meters import FlowCounters, Meters


def octets_passed(meters, qfi=1, now=0.0):
    return len(meters.admit(qfi, [b"x"] * 30000, now))


def limited(rate):
    return Meters(table(ambr=Ambr(rate, 1)), uplink=True)


@pytest.mark.parametrize(
    ("rate", "burst"),
    [(8000, 2000), (800_000, 16000), (1_600_000, 20000), (0, 0)],
    ids=["an averaging window", "16,000 octets", "a tenth of a second", "nothing"],
)
def test_the_burst_after_any_pause_depends_on_the_rate(rate, burst):
    meters = limited(rate)
    assert [octets_passed(meters, now=now) for now in (0, 0, 1000)] == [burst, 0, burst]


def test_credit_comes_back_at_the_rate_and_never_from_a_clock_that_is_behind():
    meters = limited(8000)
    assert [octets_passed(meters, now=now) for now in (-5, -4.5, -4.25, -5)] == [2000, 500, 250, 0]


def test_a_packet_longer_than_the_burst_passes_and_is_paid_off():
    meters = limited(8000)
    passed = [len(meters.admit(1, [bytes(3000)] * 2, now)) for now in (0, 1, 1.25)]
    assert (passed, meters.counters) == ([1, 0, 1], {1: FlowCounters(2, 6000, policed=4)})


@pytest.mark.parametrize(("window", "burst"), [(None, 2000), (500, 500), (4000, 4000)])
@pytest.mark.parametrize("uplink", [True, False])
def test_mfbr_has_the_averaging_window_of_its_flow(window, burst, uplink):
    rates = (8000, 16) if uplink else (16, 8000)
    meters = Meters(table(flows=[QosFlow(2, 1, 8, 8, *rates, window)]), uplink=uplink)
    assert [octets_passed(meters, qfi) for qfi in (2, 1)] == [burst, 30000]


@pytest.mark.parametrize(
    ("flow", "passed"),
    [
        (QosFlow(2, 9), 0),
        (QosFlow(2, 128), 0),
        (QosFlow(2, 1), 30000),
        (QosFlow(2, 128, gfbr_uplink=8), 30000),
        (QosFlow(2, 128, gfbr_downlink=8), 30000),
    ],
)
def test_all_flows_but_the_guaranteed_share_the_session_ambr(flow, passed):
    meters = Meters(table(flows=[flow], ambr=Ambr(8000, 8000)), uplink=True)
    assert [octets_passed(meters, qfi) for qfi in (1, 2)] == [2000, passed]


@pytest.mark.parametrize(
    "with_rate",
    [lambda rate: table(ambr=Ambr(rate, 1)), lambda rate: table(flows=[QosFlow(1, 1, 8, 8, rate, 8)])],
    ids=["Session-AMBR", "MFBR"],
)
def test_a_modification_gives_new_credit_only_with_a_new_rate(with_rate):
    meters, passed = Meters(table(), uplink=True), []
    for qos in (with_rate(8000), with_rate(8000), with_rate(4000), table()):
        meters.set_table(qos)
        passed.append(octets_passed(meters))
    assert (passed, meters.counters[1].octets) == ([2000, 0, 1000, 30000], 33000)


def test_a_hold_keeps_the_first_256_packets():
    context = OfflineContext(Node.UPF)
    hold = PacketBuffer(context, "lost")
    for batch in (range(200), range(200, 256)):
        hold.add(batch)
    assert context.counters == {}
    for batch in (range(2), range(3)):
        hold.add(batch)
    assert (hold.take(), context.counters, len(context.timers)) == (list(range(256)), {"lost": 5}, 0)
