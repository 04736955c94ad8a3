"""The UE's data path against the UPF, on memory devices and a virtual clock."""

from dataclasses import replace

import pytest
import trio
from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.inet6 import ICMPv6ND_RA, ICMPv6NDOptMTU, ICMPv6NDOptPrefixInfo, IPv6
from scapy.layers.ipsec import ESP
from scapy.layers.l2 import Ether
from trio.testing import wait_all_tasks_blocked as settle

from proto5g.identity import SessionType
from proto5g.qos.flows import Ambr, QosFlow
from runtime5g.trace import Node, Point
from tests.support.plane import DEFAULT, KEY, Plane, rule, table
from userplane.buffer import HELD_PACKETS

VOICE = rule(2, 10, 2, "bidirectional udp remote port 5004")
ACTIVATE, CLOSE_LOOP, OPEN_LOOP = (bytes.fromhex(each) for each in ("0f8401", "0f8001", "0f82"))


def up(port, size=0):
    return bytes(IP(src="10.45.0.2", dst="192.0.2.9") / UDP(sport=40000, dport=port) / bytes(size))


def down(port, size=0):
    return bytes(IP(src="192.0.2.9", dst="10.45.0.2") / UDP(sport=port, dport=40000) / bytes(size))


@pytest.fixture
async def plane(nursery):
    plane = Plane(nursery, ipsec_pairs={5: 6})
    yield plane
    assert not any(service.counters["internal_errors"] for service in (plane.ue, plane.ran, plane.core))


async def marks(plane, *packets):
    """The QFIs with which these uplink packets reach the UPF."""
    plane.events.clear()
    for packet in packets:
        plane.path.inject(1, packet)
    await settle()
    return [seen.qfi for seen in plane.packets(Node.UPF, Point.N3)]


async def from_n6(plane, *packets, device="qoslab-n6"):
    plane.events.clear()
    for packet in packets:
        plane.upf_devices.by_name[device].inject(packet)
    await settle()
    return [(seen.qfi, seen.rqi) for seen in plane.packets(Node.GNB, Point.N3, uplink=False)]


def mismatches(plane):
    return plane.core.counters["uplink_qfi_mismatches"]


async def test_uplink_passes_the_device_of_its_flow_and_reaches_the_data_network(plane):
    plane.establish(table(DEFAULT, VOICE))
    assert await marks(plane, up(5004), up(5005)) == [2, 1]
    assert [seen.device for seen in plane.packets(Node.UE, Point.FLOW_DEVICE)] == ["ue1s1q2", "ue1s1q1"]
    assert list(plane.upf_devices.by_name["qoslab-n6"].written) == [up(5004), up(5005)]
    assert plane.path.session(1).uplink_counters == plane.upf.sessions[KEY].uplink_counters
    assert mismatches(plane) == 0


async def test_uplink_that_matches_no_rule_is_discarded_and_wakes_nobody(plane):
    plane.establish(table(replace(VOICE, default=True)))
    plane.has_bearer = False
    assert await marks(plane, up(5005)) == []
    assert (plane.ue.counters["dropped_no_matching_rule"], plane.wake_ups) == (1, [])


async def test_downlink_is_marked_by_the_same_rules_or_else_goes_on_the_default_flow(plane):
    plane.establish(table(replace(rule(1, 255, 9, "uplink match-all"), default=True), VOICE))
    assert await from_n6(plane, down(5004), down(5005)) == [(2, False), (9, False)]
    assert list(plane.ue_devices.by_name["ue1s1"].written) == [down(5004), down(5005)]


async def test_the_upf_counts_a_wrong_qfi_unless_a_command_is_under_way(plane):
    plane.establish(table(DEFAULT))
    plane.tell_ue(table=table(DEFAULT, VOICE))
    await marks(plane, up(5004))
    assert plane.upf.sessions[KEY].uplink_counters[2].mismatched == 1
    plane.tell_upf(pending_table=table(DEFAULT, VOICE))
    await marks(plane, up(5004))
    assert mismatches(plane) == 1


@pytest.mark.parametrize(("traffic_ran", "delay", "counted"), [(True, 0.5, 0), (True, 1, 1), (False, 0, 1)])
async def test_the_old_marking_is_right_only_for_packets_in_flight(
    plane, autojump_clock, traffic_ran, delay, counted
):
    plane.establish(table(DEFAULT))
    await marks(plane, up(5004))
    plane.tell_upf(pending_table=table(DEFAULT, VOICE))
    await marks(plane, *[up(5004)] * traffic_ran)
    plane.tell_upf(table=table(DEFAULT, VOICE), pending_table=None)
    await trio.sleep(delay)
    assert await marks(plane, up(5004)) == [1]
    assert mismatches(plane) == counted


async def test_a_derived_rule_lives_for_the_rq_timer_after_the_last_rqi(plane, autojump_clock):
    plane.establish(table(DEFAULT), rq_timer=60)
    plane.tell_upf(reflective=(rule(9, 80, 5, "downlink udp remote port 7000"),))
    assert await from_n6(plane, down(7000)) == [(5, True)]
    assert await marks(plane, up(7000), up(7001)) == [5, 1]
    await trio.sleep(40)
    plane.upf.send_downlink(KEY, down(7000), 6, rqi=True)
    await trio.sleep(59.9)
    assert await marks(plane, up(7000)) == [6]
    await trio.sleep(0.2)
    assert await marks(plane, up(7000)) == [1]
    assert (mismatches(plane), len(plane.ue.timers)) == (0, 0)


async def test_deactivating_the_rq_timer_removes_derived_rules_and_ignores_the_rqi(plane):
    plane.establish(table(DEFAULT), rq_timer=60)
    for _ in range(2):
        plane.upf.send_downlink(KEY, down(7000), 5, rqi=True)
        await settle()
        plane.tell_ue(rq_timer=None)
        assert await marks(plane, up(7000)) == [1]
    assert (len(plane.ue.timers), set(plane.ue_devices.by_name)) == (0, {"ue1s1", "ue1s1q1"})


async def test_only_tcp_udp_and_paired_esp_give_a_derived_rule(plane):
    plane.establish(table(DEFAULT), rq_timer=60)
    for payload in (ICMP(), ESP(spi=4), ESP(spi=5)):
        plane.upf.send_downlink(KEY, bytes(IP(src="192.0.2.9", dst="10.45.0.2") / payload), 5, rqi=True)
    await settle()
    uplink = [bytes(IP(src="10.45.0.2", dst="192.0.2.9") / each) for each in (ICMP(), ESP(spi=5), ESP(spi=6))]
    assert await marks(plane, *uplink) == [1, 1, 5]
    assert (len(plane.ue_devices.by_name["ue1s1"].written), mismatches(plane)) == (3, 0)


async def test_session_ambr_limits_non_gbr_flows_and_mfbr_its_own(plane, autojump_clock):
    voice = QosFlow(2, 1, 400_000, 400_000, 800_000, 400_000)
    plane.establish(table(DEFAULT, VOICE, flows=[voice], ambr=Ambr(1_600_000, 2_400_000)))
    uplink, downlink = ([way(port, 972) for port in (5004, 9)] * 4 for way in (up, down))
    for _ in range(1000):
        plane.path.session(1).uplink(uplink)
        plane.upf.sessions[KEY].downlink(downlink)
        await trio.sleep(0.01)
    at_upf, at_ue = plane.upf.sessions[KEY].uplink_counters, plane.path.session(1).downlink_counters
    rates = [counters[qfi].octets * 8 / 10 for counters in (at_upf, at_ue) for qfi in (1, 2)]
    assert rates == pytest.approx([1_600_000, 800_000, 2_400_000, 400_000], rel=0.04)
    assert plane.path.session(1).uplink_counters[2].policed == 4000 - at_upf[2].packets


async def test_uplink_waits_for_a_bearer_and_is_then_classified_anew(plane):
    plane.establish(table(DEFAULT))
    plane.has_bearer = False
    assert await marks(plane, *[up(5004)] * (HELD_PACKETS + 2)) == []
    assert (set(plane.wake_ups), plane.ue.counters["dropped_uplink_hold"]) == ({1}, 2)
    plane.modify(table(DEFAULT, VOICE))
    plane.has_bearer = True
    plane.path.bearers_changed()
    await settle()
    for node, point in ((Node.UE, Point.FLOW_DEVICE), (Node.UPF, Point.N3)):
        assert [seen.qfi for seen in plane.packets(node, point)] == [2] * HELD_PACKETS
    assert len(plane.ue.timers) == 0


async def test_downlink_for_an_idle_ue_is_reported_once_and_held_for_a_while(plane, autojump_clock):
    plane.establish(table(DEFAULT))
    plane.tell_upf(downlink_tunnel=None)
    assert await from_n6(plane, down(1), down(2)) == []
    assert plane.reports == ["waiting"]
    await trio.sleep(31)
    await from_n6(plane, down(3))
    plane.tell_upf(downlink_tunnel=plane.tunnel.local)
    await settle()
    assert (plane.reports, plane.core.counters["dropped_downlink_hold"]) == (["waiting"] * 2, 2)
    assert list(plane.ue_devices.by_name["ue1s1"].written) == [down(3)]


async def test_error_indications_tell_each_end_that_the_other_is_gone(plane):
    plane.establish(table(DEFAULT))
    plane.upf.delete_session(KEY)
    await marks(plane, up(1))
    plane.tell_upf()
    plane.tunnel.close()
    await from_n6(plane, down(1))
    assert plane.reports == ["lost uplink", "lost"]


async def test_packets_still_delayed_when_the_test_loop_opens_are_counted(plane, autojump_clock):
    plane.establish(table(DEFAULT))
    for command in (ACTIVATE, CLOSE_LOOP + b"\x05"):
        plane.path.test_mode_received(command)
    plane.path.downlink(1, 1, False, [up(1), up(2)])
    plane.path.test_mode_received(OPEN_LOOP)
    await trio.sleep(10)
    assert (plane.packets(Node.UPF, Point.N3), plane.ue.counters["dropped_test_loop_opened"]) == ([], 2)


async def test_the_test_loop_returns_packets_after_its_delay_and_they_do_not_circle(plane, autojump_clock):
    plane.establish(table(DEFAULT, VOICE))
    assert plane.path.test_mode_received(CLOSE_LOOP + b"\x05") is None
    answers = [plane.path.test_mode_received(each) for each in (ACTIVATE, CLOSE_LOOP + b"\x05")]
    assert answers == [b"\x0f\x85", b"\x0f\x81"]
    for packet, pause in ((up(5004), 2), (down(1), 4), (up(1), 100)):
        plane.upf.send_downlink(KEY, packet)
        await trio.sleep(pause)
    returned = [(seen.time, seen.qfi, seen.octets) for seen in plane.packets(Node.UPF, Point.N3)]
    assert returned == [(5, 2, up(5004)), (5, 1, down(1)), (6, 1, up(1))]
    assert plane.core.counters["dropped_foreign_source"] == 1
    assert plane.path.test_mode_received(OPEN_LOOP) == b"\x0f\x83"
    await from_n6(plane, down(2))
    assert list(plane.ue_devices.by_name["ue1s1"].written) == [down(2)]


async def test_link_local_uplink_ends_at_the_upf_and_is_counted_unless_it_is_a_solicitation(plane):
    plane.establish(table(DEFAULT), SessionType.IPV6)
    await marks(plane, bytes(IPv6(src="fe80::abcd", dst="ff02::fb") / UDP()))
    assert plane.path.session(1).ipv6
    assert (plane.core.counters["dropped_link_local"], plane.core.counters["dropped_foreign_source"]) == (
        1,
        0,
    )


async def test_the_ipv6_address_comes_from_a_solicited_router_advertisement(plane):
    plane.establish(table(DEFAULT), SessionType.IPV6)
    await settle()
    [asked], [answered] = (plane.packets(Node.UPF, Point.N3, uplink) for uplink in (True, False))
    asked, answered = IPv6(asked.octets), IPv6(answered.octets)
    assert (asked.src, answered.dst) == ("fe80::abcd", "fe80::abcd")
    assert (answered[ICMPv6NDOptPrefixInfo].A, answered[ICMPv6NDOptMTU].mtu) == (1, 1400)
    assert answered[ICMPv6ND_RA].routerlifetime
    for packet in (asked, answered):
        recomputed = packet.copy()
        del recomputed.payload.cksum
        assert bytes(recomputed) == bytes(packet)
    device = plane.ue_devices.by_name["ue1s1"]
    assert ([str(each.ip) for each in device.addresses], list(device.written)) == (
        ["2001:db8:45:1::abcd"],
        [],
    )
    assert len(plane.ue.timers) == 0


async def test_a_ue_that_must_discard_its_solicitation_gets_its_prefix_unasked(plane):
    plane.establish(table(replace(VOICE, default=True)), SessionType.IPV6)
    await settle()
    assert str(plane.path.session(1).ipv6) == "2001:db8:45:1::abcd"


async def test_ethernet_and_unstructured_sessions_reach_devices_of_their_own(plane):
    frame = bytes(Ether(src="2:0:0:0:0:1", dst="2:0:0:0:0:2", type=0x88F7))
    for session_type, device in (
        (SessionType.ETHERNET, "qoslab-n6e"),
        (SessionType.UNSTRUCTURED, "qoslab-n6u1"),
    ):
        plane.establish(table(DEFAULT), session_type)
        assert await marks(plane, frame) == [1]
        assert list(plane.upf_devices.by_name[device].written) == [frame]
        assert await from_n6(plane, frame[6:12] + frame[:6] + frame[12:], device=device) == [(1, False)]


async def test_without_devices_nothing_is_built_before_the_first_packet(nursery):
    plane = Plane(nursery, None, None)
    plane.establish(table(DEFAULT), SessionType.IPV4V6)
    plane.modify(table(DEFAULT, VOICE))
    assert (plane.path._paths, plane.upf.sessions[KEY]._built, len(plane.ue.timers)) == ({}, None, 0)
    assert await marks(plane, up(5004)) == [2]
