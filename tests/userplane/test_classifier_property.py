"""The classifier and its cache against the naive matcher. Values come from small pools, so that they meet."""

import random
from collections import Counter
from dataclasses import asdict
from functools import cache
from ipaddress import ip_address

import pytest
from scapy.layers.inet import ICMP, IP, TCP, UDP, IPOption_NOP, IPOption_Router_Alert, fragment
from scapy.layers.inet6 import (
    IPv6,
    IPv6ExtHdrDestOpt,
    IPv6ExtHdrFragment,
    IPv6ExtHdrHopByHop,
    IPv6ExtHdrRouting,
)
from scapy.layers.ipsec import AH, ESP
from scapy.layers.l2 import Dot1AD, Dot1Q, Ether
from scapy.layers.sctp import SCTP
from scapy.packet import Raw

from proto5g.identity import SessionType
from proto5g.qos.filters import MATCH_ALL, Component, ComponentType, Direction, PacketFilter
from proto5g.qos.rules import QosRule
from tests.userplane.naive import NaiveMatcher, dissect
from userplane.classify import classifier as classifier_module
from userplane.classify.classifier import DISCARD, Classifier
from userplane.classify.conditions import exact_component
from userplane.classify.derived import derive_filter
from userplane.classify.explain import explain
from userplane.classify.headers import ABSENT, read_headers

IPV4 = ["10.45.0.2", "192.0.2.127", "192.0.2.128"]
IPV6 = ["2001:db8:45:1::2", "2001:db8:d::7f", "2001:db8:d::80"]
MACS = ["02:00:00:00:00:01", "02:00:00:00:00:02", "02:00:00:00:01:00"]
PORTS = [0, 4500, 40000, 40001, 65535]
CLASSES = [0, 0xB8, 0xB9, 0x28]
LABELS = [0, 0xFFFFF]
SPIS = [1, 0xFFFFFFFF]
VIDS = [0, 4095]
PAIRED_SPIS = {1: 0xFFFFFFFF}


def random_component(rng, kind):
    def one(pool, size, spare=0):
        return (rng.choice(pool) | rng.choice([0, spare])).to_bytes(size)

    def span(pool, size):
        ends = [one(pool, size), one(pool, size)]
        return b"".join(sorted(ends) if rng.random() < 0.9 else ends)

    macs = [int(mac.replace(":", ""), 16) for mac in MACS]
    name = kind.name
    if name.startswith("IPV4"):
        masks = [0, 0xFFFFFF00, 0xFFFFFF80, 0xFFFFFFFF, 0x00FF0080]
        return Component(kind, ip_address(rng.choice(IPV4)).packed + one(masks, 4))
    if name.startswith("IPV6"):
        return Component(kind, ip_address(rng.choice(IPV6)).packed + one([0, 47, 64, 120, 121, 128], 1))
    values = {
        "PROTOCOL": one([1, 6, 17, 17, 50, 51, 132], 1),
        "PORT": one(PORTS, 2),
        "PORT_RANGE": span(PORTS, 2),
        "SPI": one(SPIS, 4),
        "CLASS": one(CLASSES, 1) + one([0, 0xFC, 0xFF, 0x11], 1),
        "LABEL": one(LABELS, 3, 0xF00000),
        "MAC": one(macs, 6),
        "MAC_RANGE": span(macs, 6),
        "VID": one(VIDS, 2, 0xF000),
        "DEI": one([0, 1, 10, 11], 1, 0xF0),
        "ETHERTYPE": one([0x0800, 0x86DD, 0x88F7, 0x8100], 2),
    }
    return Component(kind, next(value for ending, value in values.items() if name.endswith(ending)))


def kinds_for(ethernet):
    last = ComponentType.SOURCE_MAC_RANGE if ethernet else ComponentType.FLOW_LABEL
    return [
        kind
        for kind in ComponentType
        if ComponentType.MATCH_ALL < kind <= last and kind != ComponentType.IPV6_REMOTE_MASK
    ]


def random_rules(rng, ethernet):
    def random_filter(number):
        kinds = rng.sample(kinds_for(ethernet), rng.choice([1, 2, 2, 3, 3]))
        return PacketFilter(
            number, Direction(rng.randint(1, 3)), tuple(random_component(rng, k) for k in kinds)
        )

    rules = [
        QosRule(
            number,
            rng.randint(76, 90),
            rng.randint(1, 9),
            tuple(map(random_filter, range(rng.randint(1, 4)))),
        )
        for number in rng.sample(range(2, 256), rng.choice([1, 4, 8, 30]))
    ]
    default = QosRule(1, 255, 1, (PacketFilter(1, Direction.BIDIRECTIONAL, MATCH_ALL),), default=True)
    return rules + [default] * rng.randint(0, 1)


def random_datagram(rng, ethernet):
    """Its packets one way, and those of the answer."""
    pick, ipv6, fragmented = rng.choice, rng.random() < 0.5, rng.random() < 0.2
    hosts, ports, macs = (rng.choices(pool, k=2) for pool in (IPV6 if ipv6 else IPV4, PORTS, MACS))
    protocol, marker = pick([6, 6, 17, 17, 17, 1, 50, 51, 132]), pick([0, *SPIS])
    tags = rng.choices([Dot1Q, Dot1AD], k=pick([0, 0, 1, 2, 3]))
    tags = [tag(vlan=pick(VIDS), prio=pick([0, 5]), dei=pick([0, 1])) for tag in tags]
    extensions = [
        each for each in (IPv6ExtHdrHopByHop, IPv6ExtHdrDestOpt, IPv6ExtHdrRouting) if rng.random() < 0.15
    ]
    options = pick([[], [], [], [IPOption_NOP()], [IPOption_Router_Alert()] * 2])
    is_ip = not ethernet or rng.random() < 0.9

    def build(source, destination):
        spi = pick(SPIS)
        if protocol in (50, 51, 1):
            transport = {50: ESP(spi=spi), 51: AH(spi=spi, nh=59, payloadlen=1), 1: ICMP()}[protocol]
        else:
            transport = {6: TCP, 17: UDP, 132: SCTP}[protocol](sport=ports[source], dport=ports[destination])
        payload = bytes(transport.__class__(bytes(transport))) + (marker.to_bytes(4) + bytes(44)) * (
            protocol != 132
        )
        ends = {"src": hosts[source], "dst": hosts[destination]}
        if ipv6:
            head = IPv6(**ends, tc=pick(CLASSES), fl=pick(LABELS))
            for extension in extensions:
                head /= extension()
            packets = ipv6_packets(head, protocol, payload, rng.randrange(3) if fragmented else None)
        else:
            whole = (
                IP(**ends, tos=pick(CLASSES), proto=protocol, id=rng.randrange(3), options=options) / payload
            )
            packets = fragment(whole, 24) if fragmented else [whole]
        if not ethernet:
            return [bytes(packet) for packet in packets]
        frame = Ether(src=macs[source], dst=macs[destination])
        for tag in tags:
            frame /= tag
        frame.lastlayer().type = (0x86DD if ipv6 else 0x0800) if is_ip else 0x88F7
        return [bytes(frame) + bytes(packet) for packet in packets]

    return build(0, 1), build(1, 0)


def ipv6_packets(head, protocol, payload, identification):
    if identification is None:
        head.lastlayer().nh = protocol
        return [head / Raw(payload)]
    return [
        head
        / IPv6ExtHdrFragment(nh=protocol, id=identification, offset=start // 8, m=start + 24 < len(payload))
        / Raw(payload[start : start + 24])
        for start in range(0, len(payload), 24)
    ]


@cache
def traffic(ethernet):
    rng = random.Random(ethernet)
    datagrams = [random_datagram(rng, ethernet) for _ in range(150)]
    return [[[(packet, dissect(packet, ethernet)) for packet in way] for way in both] for both in datagrams]


class Comparison:
    """The cached path, the uncached one that `explain` takes, and the naive matcher, kept in step."""

    def __init__(self, session_type, direction):
        self.cached, self.uncached = self.both = [Classifier(session_type, (), direction) for _ in range(2)]
        self.naive = NaiveMatcher(direction, PAIRED_SPIS)
        self.derived = {}
        self.seen = Counter()

    def set_rules(self, rules):
        self.naive.rules = rules
        for each in self.both:
            each.set_rules(rules)

    def reflect(self, packet, seen, qfi):
        derived = derive_filter(read_headers(packet, self.cached.session_type), PAIRED_SPIS)
        wanted = self.naive.derive(seen)
        assert (derived is None) == (wanted is None), seen
        if derived:
            self.derived[wanted], self.naive.derived[wanted] = derived, qfi
            for each in self.both:
                each.set_derived(derived, qfi)

    def expire(self, wanted):
        del self.naive.derived[wanted]
        derived = self.derived.pop(wanted)
        for each in self.both:
            each.remove_derived(derived)

    def compare(self, batch):
        expected = {}
        for packet, seen in batch:
            wanted, match = self.naive.classify(seen), explain(self.uncached, packet).match
            assert (match and (match.rule.qfi, match.rule.id, match.filter.id)) == wanted, seen
            expected.setdefault(wanted[0] if wanted else DISCARD, []).append(packet)
            self.seen.update([each.kind for each in match.filter.components] if match else ["discard"])
            self.seen["derived"] += bool(match and match.rule.id == 0)
        assert self.cached.sort([packet for packet, _ in batch]) == expected


@pytest.mark.parametrize("direction", [Direction.UPLINK, Direction.DOWNLINK])
@pytest.mark.parametrize(
    ("session_type", "cache_size"),
    [(SessionType.IPV4V6, 3), (SessionType.IPV4V6, 2048), (SessionType.ETHERNET, 2048)],
)
def test_it_agrees_with_the_naive_matcher(session_type, direction, cache_size, monkeypatch):
    monkeypatch.setattr(classifier_module, "CACHED_FLOWS", cache_size)
    ethernet = session_type is SessionType.ETHERNET
    rng, comparison = random.Random(cache_size + direction), Comparison(session_type, direction)
    for _ in range(40):
        # Few flows at a time, so that the cache holds each when something changes.
        current = rng.sample(traffic(ethernet), 8)
        for _ in range(12):
            chance = rng.random()
            if chance < 0.3:
                comparison.set_rules(random_rules(rng, ethernet))
            elif chance < 0.6 and direction is Direction.UPLINK:
                comparison.reflect(*rng.choice(rng.choice(current)[1]), rng.randint(10, 12))
            elif chance < 0.8 and comparison.derived:
                comparison.expire(rng.choice(list(comparison.derived)[-2:]))
            batch = [each for one_way, _ in current for each in one_way if rng.random() < 0.8]
            if rng.random() < 0.3:
                rng.shuffle(batch)
            comparison.compare(batch)
            assert len(comparison.cached._cache) <= cache_size
    decisive = [
        *kinds_for(ethernet),
        ComponentType.MATCH_ALL,
        "discard",
        *["derived"] * (direction is Direction.UPLINK),
    ]
    assert [each for each in decisive if not comparison.seen[each]] == []


@pytest.mark.parametrize("session_type", [SessionType.IPV4V6, SessionType.ETHERNET])
def test_the_cache_is_exact_on_packets_that_are_cut_short_or_differ_in_one_bit(session_type):
    ethernet = session_type is SessionType.ETHERNET
    for one_way, _ in traffic(ethernet)[: 20 if ethernet else None]:
        packet = one_way[0][0]
        # A filter on every field of this packet notices any bit that the cache key leaves out.
        fields = list(asdict(read_headers(packet, session_type)).items())[:-2]
        components = tuple(exact_component(field, value) for field, value in fields if value != ABSENT)
        rules = [QosRule(1, 1, 1, (PacketFilter(1, Direction.UPLINK, components),))]
        cached, uncached = (Classifier(session_type, rules) for _ in range(2))
        assert cached.sort([packet]) == {1: [packet]}
        number, size = int.from_bytes(packet), len(packet)
        flipped = [(number ^ 1 << 8 * size - 1 - bit).to_bytes(size) for bit in range(8 * min(size, 52))]
        for each in [packet, *flipped, *(packet[:length] for length in range(size))]:
            assert cached.sort([each]) == {1 if uncached.classify(each) else DISCARD: [each]}
