"""A slow matcher that follows TS 24.501 6.2.5.1 and table 9.11.4.13.1 word for word, on scapy's dissection.

It shares no code with the classifier.
"""

from ipaddress import IPv6Address, IPv6Network, ip_address

from scapy.layers.inet import IP, TCP, UDP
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

EXTENSIONS = (IPv6ExtHdrHopByHop, IPv6ExtHdrRouting, IPv6ExtHdrDestOpt, IPv6ExtHdrFragment)
DOWNLINK, UPLINK, BIDIRECTIONAL = 1, 2, 3


def dissect(octets, ethernet):
    """What a filter may look at, by name. What the packet lacks is left out."""
    seen = {}
    layer = Ether(octets) if ethernet else (IP if octets[0] >> 4 == 4 else IPv6)(octets)
    if ethernet:
        seen["mac"] = (layer.src, layer.dst)
        kind = layer.type if type(layer) is Ether else layer.len
        while type(layer := layer.payload) in (Dot1Q, Dot1AD):
            seen.setdefault(
                "s-tag" if type(layer) is Dot1AD else "c-tag", (layer.vlan, layer.prio, layer.dei)
            )
            kind = layer.type
        if kind >= 1536:
            seen["ethertype"] = kind
    if type(layer) is IP:
        seen |= {"ipv4": (layer.src, layer.dst), "tos": layer.tos, "protocol": layer.proto}
        if layer.frag or layer.flags.MF:
            seen |= {"datagram": (layer.src, layer.dst, layer.proto, layer.id), "offset": layer.frag}
        seen |= _transport(seen, layer.payload)
    elif type(layer) is IPv6:
        seen |= {"ipv6": (layer.src, layer.dst), "tos": layer.tc, "label": layer.fl, "protocol": layer.nh}
        while type(layer := layer.payload) in EXTENSIONS:
            seen["protocol"] = layer.nh
            if type(layer) is IPv6ExtHdrFragment and (layer.offset or layer.m):
                seen |= {"datagram": (*seen["ipv6"], layer.id), "offset": layer.offset}
        seen |= _transport(seen, layer)
    return seen


def _transport(seen, layer):
    kind = {6: TCP, 17: UDP, 132: SCTP, 50: ESP, 51: AH}.get(seen["protocol"])
    if seen.get("offset") or kind is None:
        return {}
    # scapy leaves the payload of a first IPv6 fragment undissected.
    octets = layer.original if hasattr(layer, "original") and layer.original else bytes(layer)
    header = kind(octets)
    if kind in (ESP, AH):
        return {"spi": int.from_bytes(octets[:4]) if kind is ESP else header.spi}
    found = {"port": (header.sport, header.dport)}
    if kind is UDP and 4500 in found["port"] and len(octets) >= 12 and octets[8:12] != bytes(4):
        found["spi"] = int.from_bytes(octets[8:12])
    return found


def _within(number, value):
    half = len(value) // 2
    return int.from_bytes(value[:half]) <= number <= int.from_bytes(value[half:])


def _masked(octets, value):
    wanted, mask = value[: len(octets)], value[len(octets) :]
    return all(a & m == b & m for a, b, m in zip(octets, wanted, mask, strict=True))


def _in_prefix(address, value):
    return IPv6Address(address) in IPv6Network((value[:16], value[16]), strict=False)


def _mac(text):
    return int(text.replace(":", ""), 16)


def component_matches(component, seen, direction, filter_direction):
    local, remote = (0, 1) if direction == UPLINK else (1, 0)
    source, destination = (local, remote) if filter_direction == BIDIRECTIONAL else (0, 1)
    value, number = component.value, int.from_bytes(component.value)
    tests = {
        0x01: lambda: True,
        0x10: lambda: _masked(ip_address(seen["ipv4"][remote]).packed, value),
        0x11: lambda: _masked(ip_address(seen["ipv4"][local]).packed, value),
        0x21: lambda: _in_prefix(seen["ipv6"][remote], value),
        0x23: lambda: _in_prefix(seen["ipv6"][local], value),
        0x30: lambda: seen["protocol"] == number,
        0x40: lambda: seen["port"][local] == number,
        0x41: lambda: _within(seen["port"][local], value),
        0x50: lambda: seen["port"][remote] == number,
        0x51: lambda: _within(seen["port"][remote], value),
        0x60: lambda: seen["spi"] == number,
        0x70: lambda: _masked(bytes([seen["tos"]]), value),
        0x80: lambda: seen["label"] == number % 2**20,
        0x81: lambda: _mac(seen["mac"][destination]) == number,
        0x82: lambda: _mac(seen["mac"][source]) == number,
        0x83: lambda: seen["c-tag"][0] == number % 4096,
        0x84: lambda: seen["s-tag"][0] == number % 4096,
        0x85: lambda: seen["c-tag"][1:] == (number >> 1 & 7, number & 1),
        0x86: lambda: seen["s-tag"][1:] == (number >> 1 & 7, number & 1),
        0x87: lambda: seen["ethertype"] == number,
        0x88: lambda: _within(_mac(seen["mac"][destination]), value),
        0x89: lambda: _within(_mac(seen["mac"][source]), value),
    }
    try:
        return tests[component.kind]()
    except KeyError:
        return False


class NaiveMatcher:
    def __init__(self, direction, uplink_spis):
        self.direction = direction
        self.uplink_spis = uplink_spis
        self.rules = []
        self.derived = {}
        self.first_fragments = {}

    def derive(self, seen):
        """What an uplink packet must show to match the rule derived from this downlink one, or None."""
        if seen.get("offset"):
            return None
        wanted = {name: seen[name] for name in ("mac", "c-tag", "s-tag", "ethertype") if name in seen}
        paired = self.uplink_spis.get(seen.get("spi"))
        if seen.get("protocol") in (6, 17) or (seen.get("protocol") == 50 and paired):
            wanted |= {name: seen[name] for name in ("ipv4", "ipv6", "protocol", "port") if name in seen}
            wanted |= {"spi": paired} if paired else {}
        turned = {n: v[::-1] if n in ("mac", "ipv4", "ipv6", "port") else v for n, v in wanted.items()}
        return frozenset(turned.items()) or None

    def classify(self, seen):
        """QFI, rule identifier and filter identifier; or None."""
        if seen.get("offset"):
            seen = self.first_fragments.get(seen["datagram"], seen)
        elif "datagram" in seen:
            self.first_fragments[seen["datagram"]] = seen
        hits = [
            ((rule.precedence, 0, rule.id), (rule.qfi, rule.id, each.id))
            for rule in self.rules
            for each in rule.filters
            if each.direction in (self.direction, BIDIRECTIONAL)
            and all(component_matches(c, seen, self.direction, each.direction) for c in each.components)
        ]
        hits += [((80, 1, 0), (qfi, 0, 0)) for wanted, qfi in self.derived.items() if wanted <= seen.items()]
        return min(hits, key=lambda hit: hit[0])[1] if hits else None
