"""The UE's data path on its own: devices, held uplink, IPv6, reflective QoS and the test loop."""

from dataclasses import replace

import pytest

from proto5g.identity import Access, SessionType
from proto5g.qos.flows import Ambr
from runtime5g.context import OfflineContext
from runtime5g.trace import Node, Packet, Point
from tests.support.offline import NotingDevices, Recording, wait
from tests.support.packets import down, frame, up
from tests.support.plane import DEFAULT, INTERFACE_ID, UE_IPV4, UE_PREFIX, rule, table
from ue.datapath.datapath import DataPath
from ue.datapath.settings import DataPathSettings
from ue.ports import UeSessionView
from userplane import router_discovery
from userplane.meters import FlowCounters

VOICE = rule(2, 10, 2, "uplink udp remote port 5004")
IPV4 = UeSessionView(5, Access.WLAN, SessionType.IPV4, table(DEFAULT), ipv4=UE_IPV4)
IPV6 = replace(IPV4, session_type=SessionType.IPV6, ipv4=None, interface_id=INTERFACE_ID)
ETHERNET = replace(IPV4, session_type=SessionType.ETHERNET, ipv4=None)
ADVERTISEMENT = router_discovery.advertisement(UE_PREFIX, 1400, router_discovery.ALL_NODES)
ACTIVATE, DEACTIVATE, OPEN = (bytes.fromhex(each) for each in ("0f8401", "0f86", "0f82"))


def close_loop(delay):
    return bytes([0x0F, 0x80, 1, delay])


class Rig:
    """It is also the access stratum."""

    def __init__(self, view=IPV4, devices=True, **settings):
        self.context = OfflineContext(Node.UE)
        self.recording, self.counters = Recording(self.context), self.context.counters
        self.devices = NotingDevices(self.context) if devices else None
        self.sent, self.wake_ups, self.bearers = [], [], {5, 6}
        self.path = DataPath(
            self.context,
            "imsi-1",
            DataPathSettings(**settings),
            self.devices,
            {Access.WLAN: self},
            lambda *wanted: self.wake_ups.append(wanted),
            3,
        )
        self.path.session_changed(view)

    def send_packets(self, psi, qfi, packets):
        if psi in self.bearers:
            self.sent += [(self.context.now(), psi, qfi, packet) for packet in packets]
        return psi in self.bearers

    def wait(self, seconds):
        wait(self.context, seconds)

    def qfi_of(self, packet):
        self.path.inject(5, packet)
        return self.sent.pop()[2]

    def command(self, *messages):
        return [self.path.test_mode_received(message) for message in messages]


def test_devices_are_named_by_ue_session_and_flow_and_follow_the_table():
    rig = Rig(replace(IPV4, table=table(DEFAULT, VOICE)), device_prefix="lab")
    kind = SessionType.IPV4
    assert rig.devices.opened == {"lab3s5": (kind, 1400), "lab3s5q1": kind, "lab3s5q2": kind}
    rig.path.session_changed(replace(IPV4, table=table(DEFAULT, replace(VOICE, qfi=7))))
    assert (set(rig.devices.by_name), rig.path.session(5).device_name) == (
        {"lab3s5", "lab3s5q1", "lab3s5q7"},
        "lab3s5",
    )
    assert (rig.qfi_of(up(5004)), rig.devices.written("lab3s5q7")) == (7, [up(5004)])


@pytest.mark.parametrize(("view", "packet"), [(IPV4, up()), (ETHERNET, frame(2, 4))])
def test_the_trace_shows_each_packet_on_its_flow_device(view, packet):
    rig = Rig(view)
    rig.wait(2)
    rig.path.inject(5, packet)
    seen = (Point.FLOW_DEVICE, True, 5, 1, packet)
    assert rig.recording.events == [
        Packet(2, Node.UE, "imsi-1", *seen, device="ue3s5q1", ethernet=view is ETHERNET)
    ]


@pytest.mark.parametrize(
    ("view", "mtu", "sizes"),
    [
        (replace(IPV4, mtu=1300), 1300, (1, 1300)),
        (replace(IPV4, mtu=20), 68, (1, 68)),
        (replace(IPV6, mtu=1000), 1280, (1, 1280)),
        (ETHERNET, 1400, (14, 1414)),
    ],
)
def test_the_mtu_is_the_networks_but_no_less_than_ip_needs(view, mtu, sizes):
    rig, (least, most) = Rig(view), sizes
    assert rig.devices.opened["ue3s5"] == (view.session_type, mtu)
    assert [rig.qfi_of(bytes(size)) for size in sizes] == [1, 1]
    for size in {least - 1, most + 1} - {0}:
        with pytest.raises(
            ValueError, match=f"^ue3s5 takes packets of {least} to {most} octets, not {size}$"
        ):
            rig.path.inject(5, bytes(size))


def test_each_address_gets_the_routes_of_its_family_and_ipv6_one_of_last_resort():
    both = replace(IPV6, session_type=SessionType.IPV4V6, ipv4=UE_IPV4)
    rig = Rig(both, routes=["192.0.2.0/24", "2001:db8:d::/48"])
    rig.path.downlink(5, 1, False, [ADVERTISEMENT])
    assert rig.devices.routes == {
        "10.45.0.2/32": ["192.0.2.0/24"],
        "2001:db8:45:1::abcd/128": ["::/0", "2001:db8:d::/48"],
    }


@pytest.mark.parametrize(
    ("change", "anew"),
    [({"ipv4": UE_IPV4 + 1}, True), ({"interface_id": INTERFACE_ID}, True), ({"always_on": True}, False)],
)
def test_another_address_is_another_session(change, anew):
    rig = Rig()
    rig.qfi_of(up())
    rig.path.session_changed(replace(IPV4, **change))
    assert rig.path.session(5).uplink_counters == ({} if anew else {1: FlowCounters(1, 28)})


@pytest.mark.parametrize("end", [lambda path: path.session_released(5), lambda path: path.stop()])
def test_the_end_of_a_session_leaves_no_device_timer_or_packet(end):
    rig = Rig(replace(IPV6, rq_timer=60))
    rig.path.downlink(5, 4, True, [down()])
    rig.bearers.clear()
    rig.wait(0)
    assert len(rig.context.timers) == 3
    for _ in range(2):
        end(rig.path)
    assert (rig.devices.by_name, len(rig.context.timers), rig.path.session(5)) == ({}, 0, None)
    rig.path.downlink(5, 1, False, [down(), down()])
    rig.path.downlink(6, 1, False, [down()])
    assert rig.counters == {"dropped_uplink_hold": 1, "dropped_unknown_session": 3}
    with pytest.raises(LookupError, match=r"^the UE has no PDU session 5$"):
        rig.path.inject(5, up())


def test_without_devices_packets_are_still_classified_and_counted():
    rig = Rig(replace(IPV4, table=table(replace(VOICE, default=True))), devices=False)
    assert (rig.qfi_of(up(5004)), rig.path.session(5).device_name) == (2, None)
    for packets in ([up(), up()], [up()]):
        rig.path.session(5).uplink(packets)
    for qfi in (None, 2, 2):
        rig.path.downlink(5, qfi, False, [down(), down(size=72)])
    assert rig.path.session(5).downlink_counters == {0: FlowCounters(2, 100), 2: FlowCounters(4, 200)}
    assert (rig.counters, rig.sent) == ({"dropped_no_matching_rule": 3}, [])


def test_a_new_session_ambr_limits_uplink_at_once():
    rig = Rig()
    rig.path.session_changed(replace(IPV4, table=table(DEFAULT, ambr=Ambr(8000, 10**9))))
    rig.path.session(5).uplink([up(size=1000)] * 5)
    assert (len(rig.sent), len(rig.devices.written("ue3s5q1"))) == (2, 2)


def test_held_uplink_waits_30_s_from_the_first_packet_for_the_bearer_of_its_own_session():
    rig = Rig()
    rig.bearers = {6}
    for _ in range(2):
        rig.path.inject(5, up())
        rig.wait(10)
        rig.path.bearers_changed()
    assert rig.wake_ups == [(Access.WLAN, 5)] * 2
    rig.wait(9.9)
    assert rig.counters == {}
    rig.wait(0.1)
    rig.path.inject(5, up(1))
    rig.bearers = {5}
    rig.path.bearers_changed()
    assert (rig.sent, rig.counters, len(rig.wake_ups)) == ([(30, 5, 1, up(1))], {"dropped_uplink_hold": 2}, 3)


def test_three_router_solicitations_go_4_s_apart():
    """RFC 4861 6.3.7."""
    rig = Rig(IPV6)
    rig.wait(11.9)
    assert rig.sent == [(time, 5, 1, router_discovery.solicitation(INTERFACE_ID)) for time in (0, 4, 8)]
    assert rig.recording.log == []
    rig.wait(0.1)
    assert rig.recording.log == [
        {"event": "no IPv6 router advertisement came", "log_level": "warning", "ue": "imsi-1", "psi": 5}
    ]
    assert len(rig.context.timers) == 0


def test_the_first_advertisement_with_a_prefix_sets_the_address_and_the_host_sees_none():
    rig = Rig(IPV6)
    rig.path.downlink(5, 1, False, [ADVERTISEMENT[:56]])
    assert (rig.path.session(5).ipv6, len(rig.context.timers)) == (None, 1)
    rig.path.downlink(5, 1, False, [down(), ADVERTISEMENT])
    rig.path.downlink(5, 1, False, [ADVERTISEMENT.replace(b"\x0d\xb8", b"\x0d\xb9")])
    address = "2001:db8:45:1::abcd"
    assert (str(rig.path.session(5).ipv6), len(rig.context.timers)) == (address, 0)
    assert rig.devices.written("ue3s5") == [down()]
    assert rig.recording.log == [
        {"event": "IPv6 is up", "log_level": "info", "ue": "imsi-1", "psi": 5, "address": address}
    ]


def test_t3583_starts_anew_with_each_rqi_and_a_change_of_table_spares_the_derived_rule():
    """TS 24.501 6.2.5.1.4.3 to 6.2.5.1.4.5."""
    rig = Rig(replace(IPV4, rq_timer=10))
    rig.path.downlink(5, 4, True, [down(), down()])
    rig.wait(3)
    rig.path.downlink(5, 4, True, [down()])
    rig.path.downlink(5, 6, False, [down()])
    assert rig.qfi_of(up()) == 4
    rig.path.session_changed(replace(IPV4, rq_timer=20, table=table(DEFAULT, VOICE)))
    assert [(each.precedence, each.qfi) for each in rig.path.session(5).derived_rules] == [(80, 4)]
    assert rig.devices.written("ue3s5q4") == [up()]
    rig.wait(10)
    actions = [(0, "started"), (3, "stopped"), (3, "started"), (13, "expired")]
    assert rig.recording.timers == [(time, 5, "T3583", action) for time, action in actions]
    assert ({event.ue for event in rig.recording.events}, rig.qfi_of(up())) == ({"imsi-1"}, 1)


@pytest.mark.parametrize(
    ("view", "qfi"), [(IPV4, None), (replace(IPV4, session_type=SessionType.UNSTRUCTURED), 4)]
)
def test_no_rule_is_derived_without_a_qfi_or_in_an_unstructured_session(view, qfi):
    rig = Rig(replace(view, rq_timer=10))
    rig.path.downlink(5, qfi, True, [down()])
    assert (rig.path.session(5).derived_rules, len(rig.context.timers)) == ([], 0)


def test_past_1024_derived_rules_new_ones_are_dropped_and_old_ones_still_updated():
    rig = Rig(replace(IPV4, rq_timer=10), devices=False)
    rig.path.downlink(5, 4, True, [down(port) for port in range(1024)])
    rig.path.downlink(5, 6, True, [down(1024), down(0)])
    assert [rig.qfi_of(up(port)) for port in (0, 1023, 1024)] == [6, 4, 1]
    why = "too many derived QoS rules"
    assert rig.recording.drops == [{"counter": "dropped_derived_rules", "why": why, "ue": "imsi-1"}]


def test_only_mode_b_is_answered_and_only_an_activated_loop_closes():
    """TS 38.509 5.3.2, 5.3.4."""
    rig = Rig()
    unanswered = [b"\x0f", bytes.fromhex("0f8400"), close_loop(0)]
    assert rig.command(*unanswered) == [None] * 3
    assert rig.command(ACTIVATE, bytes.fromhex("0f8000"), DEACTIVATE, close_loop(0)) == [
        b"\x0f\x85",
        None,
        b"\x0f\x87",
        None,
    ]
    rig.path.downlink(5, 1, False, [up()])
    assert (rig.sent, rig.devices.written("ue3s5"), rig.counters) == (
        [],
        [up()],
        {"dropped_bad_test_mode": 5},
    )
    whys = [drop["why"] for drop in rig.recording.drops]
    assert "the message type" in whys[0]
    assert whys[1] == "ACTIVATE TEST MODE is not expected: only mode B exists, once test mode is active"


def test_with_no_delay_packets_return_at_once_each_in_its_own_session():
    rig = Rig()
    rig.path.session_changed(replace(IPV4, psi=6))
    rig.command(ACTIVATE, close_loop(0))
    for psi in (6, 5):
        rig.path.downlink(psi, 9, False, [up(psi)])
    assert (rig.sent, rig.devices.written("ue3s5")) == ([(0, 6, 1, up(6)), (0, 5, 1, up(5))], [])


def test_the_delay_runs_once_from_the_first_packet_and_holds_1024():
    rig = Rig(devices=False)
    rig.path.session_changed(replace(IPV4, psi=6))
    rig.command(ACTIVATE, close_loop(5))
    for psi, count in ((6, 1), (5, 1000), (5, 25), (5, 1)):
        rig.wait(1)
        rig.path.downlink(psi, 1, False, [up()] * count)
    rig.path.session_released(6)
    assert (rig.counters, len(rig.context.timers)) == ({"dropped_test_loop_full": 3}, 1)
    rig.wait(3)
    rig.path.downlink(5, 1, False, [up(1)])
    assert rig.sent == [(6, 5, 1, up())] * 1023 + [(7, 5, 1, up(1))]
    rig.command(OPEN)
    assert "dropped_test_loop_opened" not in rig.counters


@pytest.mark.parametrize(
    "end", [lambda rig: rig.command(OPEN), lambda rig: rig.command(DEACTIVATE), lambda rig: rig.path.stop()]
)
def test_whatever_opens_the_loop_stops_its_delay(end):
    rig = Rig()
    for rounds in (1, 2):
        rig.command(ACTIVATE, close_loop(5))
        rig.path.downlink(5, 1, False, [up()])
        end(rig)
        assert (len(rig.context.timers), rig.counters) == (0, {"dropped_test_loop_opened": rounds})
        rig.path.session_changed(IPV4)
    rig.path.downlink(5, 1, False, [down()])
    assert rig.devices.written("ue3s5") == [down()]
