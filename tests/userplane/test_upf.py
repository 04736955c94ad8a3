"""The UPF on its own, between a gNB, an SMF and a data network that only watch."""

from dataclasses import replace
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network

import pytest

from proto5g import gtpu
from proto5g.identity import SessionType
from proto5g.n2 import Tunnel
from proto5g.qos.flows import Ambr
from proto5g.sbi import SessionKey
from runtime5g.context import OfflineContext
from runtime5g.trace import Node, Packet, Point
from tests.support.offline import NotingDevices, Recording, SilentNetwork, wait
from tests.support.packets import down, frame, udp, up
from tests.support.plane import DEFAULT, KEY, UE_IPV4, UE_PREFIX, rule, table
from userplane import router_discovery
from userplane.meters import FlowCounters
from userplane.n4 import Forwarding
from userplane.upf.settings import UpfSettings
from userplane.upf.upf import Upf

GNB, N6 = ("127.0.0.1", 2152), "qoslab-n6"
OTHER = SessionKey("imsi-001010000000002", 1)
VOICE = rule(2, 10, 2, "bidirectional udp remote port 5004")
IPV4 = Forwarding(SessionType.IPV4, 7, table(DEFAULT), UE_IPV4, None, Tunnel(GNB[0], 70))
DUAL = replace(IPV4, session_type=SessionType.IPV4V6, ipv6_prefix=UE_PREFIX)
ETHERNET = replace(IPV4, session_type=SessionType.ETHERNET, ipv4=None)
UNSTRUCTURED = replace(ETHERNET, session_type=SessionType.UNSTRUCTURED)
UP6, DOWN6 = udp("2001:db8:45:1::9", "2001:db8:d::1"), udp("2001:db8:d::1", "2001:db8:45:1::9")


def second(forwarding):
    return replace(forwarding, uplink_teid=8, downlink_tunnel=Tunnel(GNB[0], 80))


class Rig:
    def __init__(self, forwarding=IPV4, pools=(), devices=True, **settings):
        self.context, network = OfflineContext(Node.UPF), SilentNetwork()
        self.recording, self.counters, self.reports = Recording(self.context), self.context.counters, []
        self.devices = NotingDevices(self.context) if devices else None
        self.upf = Upf(self.context, UpfSettings(**settings), network, self.devices)
        self.upf.attach(self)
        self.upf.start(pools)
        [self.port] = network.ports
        self.forwarding = forwarding
        self.change()

    def downlink_data_waiting(self, key):
        self.reports.append(("waiting", key))

    def tunnel_lost(self, key):
        self.reports.append(("lost", key))

    def change(self, **changes):
        self.forwarding = replace(self.forwarding, **changes)
        self.upf.set_session(KEY, self.forwarding)

    def uplink(self, *packets, qfi=1, teid=7):
        self.port.receiver(gtpu.encode_g_pdus(teid, packets, qfi, uplink=True), GNB)

    def sent(self):
        return [gtpu.decode(datagram) for datagram, _ in self.port.take()]

    def tunnels_of(self, packet, device=N6):
        """Those in which a packet from the data network goes down."""
        self.devices.by_name[device].inject(packet)
        return [message.teid for message in self.sent() if message.payload == packet]

    def is_mismatch(self, packet, qfi):
        before = self.counters["uplink_qfi_mismatches"]
        self.uplink(packet, qfi=qfi)
        return self.counters["uplink_qfi_mismatches"] > before


def test_n6_takes_the_first_address_of_each_pool_and_those_of_the_settings():
    pools = IPv4Network("10.45.0.0/16"), IPv6Network("2001:db8:45::/48")
    rig = Rig(pools=pools, device="dn", mtu=1300, device_addresses=["192.0.2.1/32", "10.45.0.1/16"])
    assert (rig.port.address, rig.devices.opened) == (("127.0.0.7", 2152), {"dn": (SessionType.IPV4V6, 1300)})
    assert list(map(str, rig.devices.by_name["dn"].addresses)) == [
        "10.45.0.1/16",
        "2001:db8:45::1/48",
        "192.0.2.1/32",
    ]


def test_a_deleted_session_gets_nothing_more_from_either_side():
    rig = Rig(DUAL)
    assert (rig.tunnels_of(down()), rig.tunnels_of(DOWN6)) == ([70], [70])
    for _ in range(2):
        rig.upf.delete_session(KEY)
    assert (rig.tunnels_of(down()), rig.tunnels_of(DOWN6), rig.reports) == ([], [], [])
    rig.uplink(up(), up())
    rig.uplink(up(), teid=0)
    assert [(to, gtpu.unknown_tunnel(gtpu.decode(each))) for each, to in rig.port.take()] == [
        (GNB, Tunnel("127.0.0.7", 7))
    ]
    assert rig.counters == {"dropped_unknown_destination": 2, "dropped_unknown_teid": 3}
    assert (rig.devices.written(N6), len(rig.context.timers)) == ([], 0)


def test_an_address_and_a_tunnel_stay_with_the_session_that_took_them_last():
    rig = Rig()
    rig.upf.set_session(OTHER, IPV4)
    rig.upf.delete_session(KEY)
    rig.uplink(up())
    assert (rig.tunnels_of(down()), rig.devices.written(N6)) == ([70], [up()])
    rig.port.receiver([gtpu.error_indication(IPV4.downlink_tunnel)] * 2, GNB)
    assert (rig.tunnels_of(down()), rig.reports) == ([], [("lost", OTHER), ("waiting", OTHER)])
    assert rig.counters == {"error_indications_received": 2}


@pytest.mark.parametrize(
    ("change", "anew"),
    [({"ipv4": IPv4Address("10.45.0.3")}, True), ({"uplink_teid": 9}, True), ({"mtu": 1300}, False)],
)
def test_another_address_or_teid_is_another_session(change, anew):
    rig = Rig()
    rig.uplink(up())
    rig.tunnels_of(down(size=50))
    rig.change(**change)
    session = rig.upf.sessions[KEY]
    kept = {1: FlowCounters(1, 28)}, {1: FlowCounters(1, 50)}
    assert (session.uplink_counters, session.downlink_counters) == (({}, {}) if anew else kept)
    rig.uplink(up())
    assert rig.counters["dropped_unknown_teid"] == ("uplink_teid" in change)
    assert rig.tunnels_of(down()) == ([] if "ipv4" in change else [70])


def test_a_stop_leaves_no_session_device_port_or_timer():
    rig = Rig(replace(ETHERNET, downlink_tunnel=None))
    rig.upf.set_session(OTHER, second(UNSTRUCTURED))
    rig.upf.send_downlink(KEY, frame(2, 4))
    assert (len(rig.devices.by_name), len(rig.context.timers)) == (3, 1)
    for _ in range(2):
        rig.upf.stop()
    assert (rig.upf.sessions, rig.devices.by_name, rig.port.closed, len(rig.context.timers)) == (
        {},
        {},
        True,
        0,
    )
    assert rig.counters == {"dropped_downlink_hold": 1}


def test_only_uplink_from_the_ues_own_addresses_reaches_the_data_network():
    rig = Rig(DUAL)
    foreign = [
        udp("10.45.0.3", "192.0.2.9"),
        udp("2001:db8:45:2::9", "::1"),
        b"\x60" + up()[1:],
        b"\x45" + UP6[1:],
    ]
    link_local = udp("fe80::9", "ff02::fb")
    for _ in range(2):
        rig.uplink(up(), *foreign, link_local, link_local, UP6)
    assert rig.devices.written(N6) == [up(), UP6] * 2
    assert rig.counters == {"dropped_foreign_source": 8, "dropped_link_local": 4}


def test_each_unstructured_session_has_a_device_for_as_long_as_it_lasts():
    rig = Rig(UNSTRUCTURED, mtu=1300)
    rig.upf.set_session(OTHER, second(UNSTRUCTURED))
    rig.uplink(b"two", teid=8)
    assert (rig.devices.written(f"{N6}u2"), rig.tunnels_of(b"one", f"{N6}u1")) == ([b"two"], [70])
    assert rig.devices.opened[f"{N6}u1"] == (SessionType.UNSTRUCTURED, 1300)
    rig.upf.delete_session(KEY)
    assert set(rig.devices.by_name) == {N6, f"{N6}u2"}


@pytest.fixture
def bridge():
    rig = Rig(ETHERNET)
    rig.upf.set_session(OTHER, second(ETHERNET))
    rig.to = lambda mac: rig.tunnels_of(frame(0x99, mac), f"{N6}e")
    return rig


def test_a_frame_goes_to_the_session_that_last_used_its_address_or_else_to_all(bridge):
    """TS 23.501 5.6.10.2."""
    group = 1 << 40 | 2
    assert (bridge.devices.opened[f"{N6}e"], bridge.to(2)) == ((SessionType.ETHERNET, 1400), [70, 80])
    bridge.uplink(frame(2, 9), frame(2 << 40 | 3, 9), frame(group, 9), frame(4, 9)[:13], frame(6, 9))
    assert [bridge.to(mac) for mac in (2, 2 << 40 | 3, group, 4)] == [[70], [70], [70, 80], [70, 80]]
    bridge.uplink(frame(2, 9), teid=8)
    bridge.upf.delete_session(KEY)
    bridge.change()
    assert (bridge.to(2), bridge.to(6), len(bridge.devices.written(f"{N6}e"))) == ([80], [80, 70], 6)


def test_a_session_keeps_its_last_64_mac_addresses(bridge):
    for mac in (*range(64), 0, 1):
        bridge.uplink(frame(mac, 99))
    assert bridge.to(0) == [70]
    bridge.uplink(frame(64, 99))
    assert [bridge.to(mac) for mac in (0, 1, 64)] == [[70, 80], [70], [70]]


@pytest.mark.parametrize("forwarding", [IPV4, ETHERNET, UNSTRUCTURED])
def test_without_devices_uplink_is_counted_and_ends_there(forwarding):
    rig = Rig(forwarding, devices=False)
    rig.uplink(up(), qfi=None)
    assert rig.upf.sessions[KEY].uplink_counters == {0: FlowCounters(1, 28, mismatched=1)}


def test_downlink_follows_the_rules_in_force_and_without_a_default_rule_may_be_dropped():
    rig = Rig()
    rig.tunnels_of(down())
    rig.change(table=table(VOICE), reflective=(rule(9, 80, 5, "downlink udp remote port 7"),))
    for _ in range(2):
        rig.upf.sessions[KEY].downlink([down(), down(), down(5004), down(7)])
    assert [(each.qfi, each.rqi, each.uplink) for each in rig.sent()] == [
        (2, False, False),
        (5, True, False),
    ] * 2
    assert rig.counters == {"dropped_no_matching_rule": 4}


def test_a_new_session_ambr_limits_each_direction_at_once():
    rig = Rig()
    rig.uplink(up())
    rig.change(table=table(DEFAULT, ambr=Ambr(8000, 12000)))
    rig.uplink(*[up(size=1000)] * 5)
    rig.upf.sessions[KEY].downlink([down(size=1000)] * 5)
    assert (len(rig.devices.written(N6)), len(rig.sent())) == (1 + 2, 3)


def test_held_downlink_keeps_the_marking_that_it_was_given():
    rig = Rig(replace(IPV4, downlink_tunnel=None))
    for qfi, rqi in ((63, True), (0, False), (None, False)):
        rig.upf.send_downlink(KEY, down(), qfi, rqi)
    rig.change(table=table(DEFAULT, VOICE))
    rig.change(downlink_tunnel=Tunnel("127.0.0.2", 71))
    assert {to for _, to in rig.port.sent} == {("127.0.0.2", 2152)}
    assert [(each.teid, each.qfi, each.rqi) for each in rig.sent()] == [
        (71, 63, True),
        (71, 0, False),
        (71, 1, False),
    ]
    assert (rig.reports, len(rig.context.timers)) == ([("waiting", KEY)], 0)


@pytest.mark.parametrize(
    ("key", "qfi", "error", "text"),
    [
        (OTHER, 1, LookupError, "the UPF has no PDU session 1 of imsi-001010000000002"),
        (KEY, 64, ValueError, "a QFI lies between 0 and 63; 64 does not"),
        (KEY, -1, ValueError, "a QFI lies between 0 and 63; -1 does not"),
    ],
)
def test_downlink_that_cannot_be_sent_says_why(key, qfi, error, text):
    with pytest.raises(error, match=f"^{text}$"):
        Rig().upf.send_downlink(key, down(), qfi)


def test_a_packet_too_long_for_udp_is_dropped_alone():
    rig = Rig()
    for _ in range(2):
        rig.upf.sessions[KEY].downlink([down(size=65492), down(size=65491), down()])
    assert [len(datagram) for datagram, _ in rig.port.sent] == [65507, 44] * 2
    assert rig.counters == {"dropped_too_long": 2}


@pytest.mark.parametrize("forwarding", [IPV4, ETHERNET])
def test_the_trace_has_each_g_pdu_with_the_advertised_address(forwarding):
    rig = Rig(forwarding, advertise="192.0.2.7")
    wait(rig.context, 2)
    rig.uplink(up(), up())
    rig.upf.send_downlink(KEY, down(), 5, rqi=True)
    [uplink], [(downlink, _)] = gtpu.encode_g_pdus(7, [up()], 1, uplink=True), rig.port.sent
    seen = Packet(2, Node.UPF, KEY.supi, Point.N3, True, 1, 1, up(), ethernet=forwarding is ETHERNET)
    assert rig.recording.events == [
        *[replace(seen, gtpu=uplink, hosts=(GNB[0], "192.0.2.7"))] * 2,
        replace(
            seen, uplink=False, qfi=5, octets=down(), rqi=True, gtpu=downlink, hosts=("192.0.2.7", GNB[0])
        ),
    ]


@pytest.mark.parametrize(("source", "to"), [("fe80::9", "fe80::9"), ("::", "ff02::1")])
def test_a_solicitation_is_answered_to_its_source_or_else_to_all_nodes(source, to):
    """RFC 4861 6.2.6."""
    rig, solicitation = Rig(replace(DUAL, mtu=1300)), router_discovery.solicitation(bytes(8))
    assert rig.sent() == []
    rig.uplink(UP6, solicitation[:8] + IPv6Address(source).packed + solicitation[24:])
    assert [each.payload for each in rig.sent()] == [
        router_discovery.advertisement(UE_PREFIX, 1300, IPv6Address(to).packed)
    ]


@pytest.mark.parametrize(("forwarding", "unasked"), [(DUAL, 1), (IPV4, 0)])
def test_without_a_match_all_rule_the_prefix_is_told_each_time_the_user_plane_comes_up(forwarding, unasked):
    rig = Rig(replace(forwarding, table=table(replace(VOICE, default=True))))
    for tunnel, more in ((IPV4.downlink_tunnel, unasked), (None, 0), (IPV4.downlink_tunnel, unasked)):
        rig.change(downlink_tunnel=tunnel)
        assert [each.payload[24:40] for each in rig.sent()] == [router_discovery.ALL_NODES] * more


def test_uplink_with_the_wrong_qfi_is_forwarded_counted_and_logged_once_a_flow():
    """TS 23.501 5.7.1.7."""
    rig = Rig(replace(IPV4, table=table(DEFAULT, VOICE)))
    for _ in range(2):
        rig.uplink(up(5004), up(1), up(2), qfi=2)
    assert rig.upf.sessions[KEY].uplink_counters == {2: FlowCounters(6, 168, mismatched=4)}
    assert (len(rig.devices.written(N6)), rig.counters) == (6, {"uplink_qfi_mismatches": 4})
    assert rig.recording.log == [
        {
            "event": "the rules do not give this uplink QFI",
            "log_level": "warning",
            "ue": KEY.supi,
            "psi": 1,
            "qfi": 2,
            "flow": "UDP 10.45.0.2:40000 > 192.0.2.9:1",
        }
    ]


def test_a_pending_table_is_right_from_the_first_packet_until_its_command_fails():
    rig = Rig(replace(IPV4, pending_table=table(DEFAULT, VOICE)))
    assert [rig.is_mismatch(up(5004), qfi) for qfi in (1, 2, 3)] == [False, False, True]
    rig.change(pending_table=None)
    assert [rig.is_mismatch(up(5004), qfi) for qfi in (1, 2)] == [False, True]


def test_frames_are_marked_and_verified_by_their_ethernet_headers():
    first, then = (table(DEFAULT, rule(2, 10, qfi, "bidirectional ethertype 0x88f7")) for qfi in (2, 3))
    rig = Rig(replace(ETHERNET, table=first, pending_table=then))
    rig.upf.send_downlink(KEY, frame(4, 2))
    rig.upf.send_downlink(KEY, frame(4, 2), 4, rqi=True)
    assert [each.qfi for each in rig.sent()] == [2, 4]
    assert [rig.is_mismatch(frame(2, 4), qfi) for qfi in (1, 2, 3, 4)] == [True, False, False, False]


def test_the_old_table_is_right_for_1_s_after_a_change():
    rig = Rig()
    wait(rig.context, 10)
    rig.uplink(up())
    rig.change(table=table(DEFAULT, VOICE))
    wait(rig.context, 0.99)
    rig.change(mtu=1300)
    assert [rig.is_mismatch(up(5004), qfi) for qfi in (1, 2)] == [False, False]
    wait(rig.context, 0.01)
    assert [rig.is_mismatch(up(5004), qfi) for qfi in (1, 2)] == [True, False]


def test_the_upf_expects_the_last_1024_rules_that_it_has_had_the_ue_derive():
    rig = Rig(devices=False)
    rig.upf.send_downlink(KEY, down(2000), 5)
    rig.upf.sessions[KEY].downlink([down(port) for port in range(1025)], 5, True)
    assert [rig.is_mismatch(up(port), 5) for port in (0, 1, 1024, 2000)] == [True, False, False, True]


def test_complaints_are_bounded_in_each_second_anew_and_go_to_the_gtp_u_port():
    """TS 29.281 4.4.2.4."""
    rig = Rig()
    batch = [gtpu.encode_g_pdus(teid, [b"x"], 1, uplink=True)[0] for teid in range(100, 700)]
    for pause, complaints in ((0, 600), (0.9, 400), (0.1, 600), (0.5, 400)):
        wait(rig.context, pause)
        rig.port.receiver(batch, (GNB[0], 40000))
        assert [to for _, to in rig.port.take()] == [GNB] * complaints


@pytest.mark.parametrize(("kind", "passes"), [(0x40, True), (0x82, True), (0xC0, True), (0x81, False)])
def test_only_an_unknown_extension_header_that_must_be_understood_stops_a_packet(kind, passes):
    """TS 29.281 5.2.1."""
    rig = Rig()
    rig.port.receiver([bytes.fromhex(f"34ff 0024 00000007 000000{kind:02x} 01000000") + up()], GNB)
    assert rig.devices.written(N6) == [up()] * passes
    assert [each.payload for each in rig.sent()] == [bytes([141, 3, 0x85, 0x82, 0xC0])] * (not passes)
    why = "an extension header that must be understood is unknown"
    assert rig.recording.drops == [{"counter": "dropped_bad_gtpu", "why": why, "source": GNB[0]}] * (
        not passes
    )


def test_signalling_on_n3_is_answered_or_counted():
    rig = Rig()
    echo, end_marker = bytes.fromhex("3001 0000 00000000"), bytes.fromhex("30fe 0000 00000007")
    rig.port.receiver([echo, end_marker, end_marker, gtpu.echo_response(1)], (GNB[0], 40000))
    assert rig.port.sent == [(gtpu.echo_response(0), (GNB[0], 40000))]
    assert rig.counters == {"end_markers_received": 2, "dropped_bad_gtpu": 1}
    assert rig.recording.drops[0]["why"] == "GTP-U message type 2 is not expected"
    g_pdu = gtpu.encode_g_pdus(7, [up()], 1, uplink=True)[0]
    assert list(map(rig.port.steering.is_data, (g_pdu, end_marker, echo))) == [True, True, False]
