"""Why a packet hit its rule, and none before it."""

from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address

from proto5g.qos.filters import Component, Direction, PacketFilter
from proto5g.qos.rules import QosRule
from userplane.classify.classifier import Classifier
from userplane.classify.conditions import Condition, conditions_of
from userplane.classify.headers import ABSENT, Headers
from userplane.classify.index import Match

_FIELD_NAMES = {
    "source_ipv4": "IPv4 source",
    "destination_ipv4": "IPv4 destination",
    "source_ipv6": "IPv6 source",
    "destination_ipv6": "IPv6 destination",
    "traffic_class": "ToS or traffic class",
    "spi": "SPI",
    "source_mac": "source MAC",
    "destination_mac": "destination MAC",
    "c_tag_vid": "C-TAG VID",
    "s_tag_vid": "S-TAG VID",
    "c_tag_pcp_dei": "C-TAG PCP/DEI",
    "s_tag_pcp_dei": "S-TAG PCP/DEI",
}
_PROTOCOL_NAMES = {1: "ICMP", 6: "TCP", 17: "UDP", 50: "ESP", 51: "AH", 58: "ICMPv6", 132: "SCTP"}


@dataclass(frozen=True, slots=True)
class Miss:
    """One filter that the packet was tried against in vain."""

    rule: QosRule
    filter: PacketFilter | None
    """None where the rule has none."""
    component: Component | None
    """The first that failed. None where the filter as a whole is why, as by its direction."""
    reason: str
    """Such as `the packet's destination port is 5011`, or `its direction is downlink only`."""


@dataclass(frozen=True, slots=True)
class Explanation:
    match: Match | None
    """None is a discard."""
    misses: tuple[Miss, ...]
    """Every filter of every earlier rule, in evaluation order."""
    headers: Headers
    """What was judged: for a later fragment, the headers of its first."""


def explain(classifier: Classifier, packet: bytes) -> Explanation:
    """In place of `classify`, and like it takes the packets in their order, because of fragments."""
    headers = classifier.headers_of(packet)
    match = classifier.match(headers)
    misses: list[Miss] = []
    for rule in classifier.rules():
        if match is not None and rule is match.rule:
            break
        if not rule.filters:
            misses.append(Miss(rule, None, None, "it has no packet filter"))
        misses += [_miss(rule, each, classifier.direction, headers) for each in rule.filters]
    return Explanation(match, tuple(misses), headers)


def _miss(rule: QosRule, packet_filter: PacketFilter, direction: Direction, headers: Headers) -> Miss:
    if not packet_filter.applies_to(direction):
        only = f"{packet_filter.direction.name.lower()} only" if packet_filter.direction else "reserved"
        return Miss(rule, packet_filter, None, f"its direction is {only}")
    for component, condition in conditions_of(packet_filter, direction):
        if not condition.holds(headers):
            return Miss(rule, packet_filter, component, _reason(condition, headers))
    reason = "only the default rule counts here" if packet_filter.components else "it has no component"
    return Miss(rule, packet_filter, None, reason)


def _reason(condition: Condition, headers: Headers) -> str:
    if condition.low > condition.high:
        return "no packet can match this component"
    name = _FIELD_NAMES.get(condition.field, condition.field.replace("_", " "))
    if (value := getattr(headers, condition.field)) != ABSENT:
        return f"the packet's {name} is {_show(condition.field, value)}"
    if headers.later_fragment:
        return f"the packet has no {name}: it is a later fragment, and its first was not seen"
    return f"the packet has no {name}"


def _show(field: str, value: int) -> str:
    if field.endswith("ipv4"):
        return str(IPv4Address(value))
    if field.endswith("ipv6"):
        return str(IPv6Address(value))
    if field.endswith("mac"):
        return value.to_bytes(6).hex(":")
    if field == "protocol":
        return _PROTOCOL_NAMES.get(value, str(value))
    return f"{value:#04x}" if field in ("traffic_class", "spi", "flow_label", "ethertype") else str(value)


def describe_flow(headers: Headers) -> str:
    """Such as `UDP 10.45.0.2:40000 > 192.0.2.9:5004`."""
    field = next((f for f in ("ipv4", "ipv6", "mac") if getattr(headers, f"source_{f}") != ABSENT), None)
    if field is None:
        return "no readable header"
    ends = []
    for end in ("source", "destination"):
        text, port = _show(field, getattr(headers, f"{end}_{field}")), getattr(headers, f"{end}_port")
        ends.append(text if port == ABSENT else f"[{text}]:{port}" if field == "ipv6" else f"{text}:{port}")
    if headers.protocol == ABSENT:
        kind = "Ethernet" if field == "mac" else "IPv6"
    else:
        kind = _PROTOCOL_NAMES.get(headers.protocol, f"protocol {headers.protocol}")
    return f"{kind} {ends[0]} > {ends[1]}"
