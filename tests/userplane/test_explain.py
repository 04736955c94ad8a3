"""What a user is told of a packet that missed a rule, and which rules reflective QoS derives."""

import pytest
from scapy.layers.inet import ICMP, IP, TCP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment
from scapy.layers.ipsec import AH, ESP
from scapy.layers.l2 import Dot1AD, Dot1Q, Ether

from proto5g.identity import SessionType
from proto5g.qos.filters import Component, Direction, PacketFilter
from proto5g.qos.notation import parse_filter
from proto5g.qos.rules import QosRule
from tests.support.packets import down, up
from tests.support.plane import DEFAULT, rule
from userplane.classify.classifier import Classifier
from userplane.classify.derived import derive_filter
from userplane.classify.explain import describe_flow, explain
from userplane.classify.headers import read_headers

V4 = IP(src="10.45.0.2", dst="192.0.2.9", tos=8)
V6 = IPv6(src="2001:db8::2", dst="2001:db8::9", fl=0x1F)
PORTS = {"sport": 40000, "dport": 9}
MACS = Ether(src="02:00:00:00:00:02", dst="02:00:00:00:00:09")
TAGGED = MACS / Dot1AD(vlan=20, prio=3) / Dot1Q(vlan=10, prio=2, dei=1, type=0x88F7)


def type_of(packet):
    return SessionType.ETHERNET if isinstance(packet, Ether) else SessionType.IPV4V6


def reasons(packet, *rules, session_type=None):
    explanation = explain(Classifier(session_type or type_of(packet), [*rules, DEFAULT]), bytes(packet))
    assert explanation.match.rule == DEFAULT
    assert [(miss.rule, miss.filter) for miss in explanation.misses] == [
        (each, packet_filter) for each in rules for packet_filter in each.filters or [None]
    ]
    return [miss.reason for miss in explanation.misses]


@pytest.mark.parametrize(
    ("packet", "text", "reason"),
    [
        (V4, "local 10.45.0.3", "'s IPv4 source is 10.45.0.2"),
        (V4, "remote 192.0.2.0/29", "'s IPv4 destination is 192.0.2.9"),
        (V6, "local 2001:db8::3", "'s IPv6 source is 2001:db8::2"),
        (V6, "remote 2001:db8::8", "'s IPv6 destination is 2001:db8::9"),
        (V6, "remote 192.0.2.9", " has no IPv4 destination"),
        (V4, "raw 70:10ff", "'s ToS or traffic class is 0x08"),
        (V6, "flow-label 5", "'s flow label is 0x1f"),
        (V4 / ESP(spi=255), "spi 5", "'s SPI is 0xff"),
        (V4 / UDP(**PORTS), "local port 1", "'s source port is 40000"),
        (V4 / ICMP(), "remote port 1", " has no destination port"),
        (
            IP(src="10.45.0.2", dst="192.0.2.9", proto=17, frag=1),
            "remote port 1",
            " has no destination port: it is a later fragment, and its first was not seen",
        ),
        (TAGGED, "src-mac 02:00:00:00:00:01", "'s source MAC is 02:00:00:00:00:02"),
        (TAGGED, "dst-mac 02:00:00:00:00:01", "'s destination MAC is 02:00:00:00:00:09"),
        (TAGGED, "c-vid 1", "'s C-TAG VID is 10"),
        (TAGGED, "s-vid 1", "'s S-TAG VID is 20"),
        (TAGGED, "raw 85:01", "'s C-TAG PCP/DEI is 5"),
        (TAGGED, "raw 86:01", "'s S-TAG PCP/DEI is 6"),
        (TAGGED, "ethertype 0x0800", "'s ethertype is 0x88f7"),
        *[
            (IP(src="10.45.0.2", dst="192.0.2.9", proto=number), "udp", f"'s protocol is {name}")
            for number, name in {
                1: "ICMP",
                6: "TCP",
                47: 47,
                50: "ESP",
                51: "AH",
                58: "ICMPv6",
                132: "SCTP",
            }.items()
        ],
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_miss_names_the_field_and_its_value(packet, text, reason):
    assert reasons(packet, rule(2, 1, 2, f"uplink {text}")) == [f"the packet{reason}"]


@pytest.mark.parametrize(
    ("filters", "reason"),
    [
        ((), "it has no packet filter"),
        ((PacketFilter(1, Direction.UPLINK, ()),), "it has no component"),
        ((PacketFilter(1, Direction.UPLINK, (Component(0x7F),)),), "no packet can match this component"),
        ((parse_filter("remote port 9-8"),), "no packet can match this component"),
        ((parse_filter("reserved-direction udp"),), "its direction is reserved"),
    ],
)
def test_a_rule_that_nothing_matches_says_so(filters, reason):
    assert reasons(V4 / UDP(**PORTS), QosRule(2, 1, 2, filters)) == [reason]


def test_in_an_unstructured_session_only_the_default_rule_counts():
    found = reasons(b"x", rule(2, 1, 2, "uplink match-all"), session_type=SessionType.UNSTRUCTURED)
    assert found == ["only the default rule counts here"]


@pytest.mark.parametrize(
    ("packet", "text"),
    [
        (V6 / TCP(**PORTS), "TCP [2001:db8::2]:40000 > [2001:db8::9]:9"),
        (V4 / AH(), "AH 10.45.0.2 > 192.0.2.9"),
        (IP(src="10.45.0.2", dst="192.0.2.9", proto=47), "protocol 47 10.45.0.2 > 192.0.2.9"),
        (V6 / IPv6ExtHdrFragment(nh=60, offset=1), "IPv6 2001:db8::2 > 2001:db8::9"),
        (TAGGED, "Ethernet 02:00:00:00:00:02 > 02:00:00:00:00:09"),
        (MACS / V4 / UDP(**PORTS), "UDP 10.45.0.2:40000 > 192.0.2.9:9"),
        (b"junk", "no readable header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_flow_in_words(packet, text):
    assert describe_flow(read_headers(bytes(packet), type_of(packet))) == text


def derived_from(packet, session_type=SessionType.IPV4, spis=None):
    return derive_filter(read_headers(bytes(packet), session_type), spis or {})


@pytest.mark.parametrize(
    ("downlink", "text"),
    [
        (V4 / UDP(**PORTS), "udp remote 10.45.0.2 port 40000 local 192.0.2.9 port 9"),
        (V6 / TCP(**PORTS), "tcp remote 2001:db8::2 port 40000 local 2001:db8::9 port 9"),
        (V4 / ESP(spi=5), "esp remote 10.45.0.2 local 192.0.2.9 spi 6"),
        (
            V4 / UDP(sport=4500, dport=9) / ESP(spi=5),
            "udp remote 10.45.0.2 port 4500 local 192.0.2.9 port 9 spi 6",
        ),
        (
            TAGGED,
            "dst-mac 02:00:00:00:00:02 src-mac 02:00:00:00:00:09 c-vid 10 s-vid 20 ethertype 0x88f7 "
            "raw 85:05 raw 86:06",
        ),
    ],
    ids=["UDP", "TCP", "ESP", "ESP in UDP", "Ethernet"],
)
def test_a_derived_rule_is_the_downlink_packet_turned_round(downlink, text):
    """TS 24.501 6.2.5.1.4.2."""
    classifier = Classifier(type_of(downlink), [])
    classifier.set_derived(derived_from(downlink, type_of(downlink), {5: 6}), 4)
    [derived] = classifier.rules()
    [packet_filter] = derived.filters
    assert (derived.id, derived.precedence, derived.qfi) == (0, 80, 4)
    assert (packet_filter.id, packet_filter.direction) == (0, Direction.UPLINK)
    assert set(packet_filter.components) == set(parse_filter(text).components)


@pytest.mark.parametrize(
    "packet", [IP(src="192.0.2.9", dst="10.45.0.2", proto=17, frag=1), down()[:22], V4 / AH(spi=5)]
)
def test_nothing_is_derived_without_ports_or_esp(packet):
    assert derived_from(packet, spis={5: 6}) is None


@pytest.mark.parametrize(("precedence", "qfi"), [(80, 2), (81, 4)])
def test_a_derived_rule_comes_just_after_the_signalled_ones_of_precedence_80(precedence, qfi):
    classifier = Classifier(SessionType.IPV4, [rule(2, precedence, 2, "uplink udp"), DEFAULT])
    assert list(classifier.sort([up()])) == [2]
    classifier.set_derived(derived_from(down()), 4)
    assert list(classifier.sort([up(), up(1)])) == list(dict.fromkeys([qfi, 2]))
    assert [each.qfi for each in classifier.rules()] == [qfi, 6 - qfi, 1]


def test_of_two_derived_rules_that_match_the_older_wins_even_after_an_update():
    tunnelled = IP(src="192.0.2.9", dst="10.45.0.2") / UDP(sport=4500, dport=4500) / ESP(spi=5)
    wide, narrow = derived_from(tunnelled), derived_from(tunnelled, spis={5: 6})
    answer = bytes(V4 / UDP(sport=4500, dport=4500) / ESP(spi=6))
    classifier = Classifier(SessionType.IPV4, [])
    for derived, qfi, winner in ((wide, 2, 2), (narrow, 3, 2), (wide, 4, 4)):
        classifier.set_derived(derived, qfi)
        assert classifier.classify(answer).rule.qfi == winner
    classifier.remove_derived(wide)
    classifier.set_derived(wide, 5)
    assert classifier.classify(answer).rule.qfi == 3
