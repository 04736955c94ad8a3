"""The classifier of one PDU session and direction (TS 24.501 6.2.5.1.3)."""

import struct
from collections import OrderedDict, defaultdict
from collections.abc import Iterable
from typing import Any

from proto5g.identity import SessionType
from proto5g.qos.filters import Direction
from proto5g.qos.rules import DERIVED_PRECEDENCE, QosRule
from userplane.classify.derived import DerivedFilter, DerivedRules
from userplane.classify.headers import ESP_IN_UDP_PORT, TCP, UDP, Headers, read_headers
from userplane.classify.index import FilterIndex, Match

DISCARD = -1
"""Stands for the QFI of packets that match no rule."""

CACHED_FLOWS = 2048
CACHED_FIRST_FRAGMENTS = 256

# A cache key holds every octet that `read_headers` looks at in plain TCP or UDP, and also those that show
# the packet to be plain. So two packets with one key have the same headers, and the cache is exact.
_IPV4_KEY = struct.Struct("!H4xHxB2x12s").unpack_from
_IPV6_KEY = struct.Struct("!I2xBx36s").unpack_from
_IPV4_WITHOUT_OPTIONS = 0x45


class Classifier:
    """Rules in order of precedence, then of identifier; at precedence 80, signalled before derived."""

    __slots__ = ("_cache", "_derived", "_first_fragments", "_index", "_rules", "direction", "session_type")

    def __init__(
        self, session_type: SessionType, rules: Iterable[QosRule], direction: Direction = Direction.UPLINK
    ) -> None:
        self.session_type = session_type
        self.direction = direction
        self._derived = DerivedRules()
        self._cache: dict[tuple[Any, ...], int] = {}
        self._first_fragments: OrderedDict[tuple[int, ...], Headers] = OrderedDict()
        self.set_rules(rules)

    def set_rules(self, rules: Iterable[QosRule]) -> None:
        """Replace the signalled rules. The index is built when a packet next needs it."""
        self._rules = sorted(rules, key=lambda rule: (rule.precedence, rule.id))
        self._index: FilterIndex | None = None
        self._cache.clear()

    @property
    def derived(self) -> DerivedRules:
        """To read. Changes go through `set_derived` and `remove_derived`."""
        return self._derived

    def set_derived(self, derived: DerivedFilter, qfi: int) -> None:
        if self._derived.qfi_of(derived) != qfi:
            self._derived.put(derived, qfi)
            self._cache.clear()

    def remove_derived(self, derived: DerivedFilter) -> None:
        self._derived.remove(derived)
        self._cache.clear()

    def rules(self) -> list[QosRule]:
        """Signalled and derived, in evaluation order."""
        return sorted(self._rules + self._derived.rules(), key=lambda rule: rule.precedence)

    def headers_of(self, packet: bytes) -> Headers:
        """A later fragment has no ports, so it is judged by the headers of its first, if that was seen."""
        headers = read_headers(packet, self.session_type)
        if headers.datagram is None:
            return headers
        if headers.later_fragment:
            return self._first_fragments.get(headers.datagram, headers)
        self._first_fragments[headers.datagram] = headers
        self._first_fragments.move_to_end(headers.datagram)
        if len(self._first_fragments) > CACHED_FIRST_FRAGMENTS:
            self._first_fragments.popitem(last=False)
        return headers

    def match(self, headers: Headers) -> Match | None:
        if self.session_type is SessionType.UNSTRUCTURED:
            return next((Match(rule, None) for rule in self._rules if rule.default), None)
        if self._index is None:
            self._index = FilterIndex(self._rules, self.direction)
        match = self._index.first_match(headers)
        if (match is None or match.rule.precedence > DERIVED_PRECEDENCE) and self._derived:
            return self._derived.first_match(headers) or match
        return match

    def classify(self, packet: bytes) -> Match | None:
        """None is a discard."""
        return self.match(self.headers_of(packet))

    def sort(self, packets: Iterable[bytes]) -> dict[int, list[bytes]]:
        """A batch by QFI or `DISCARD`, each in its order of arrival. This is the forwarding path."""
        by_qfi: dict[int, list[bytes]] = defaultdict(list)
        cached = self._cache.get
        for packet in packets:
            try:
                key = _IPV4_KEY(packet) if packet[0] == _IPV4_WITHOUT_OPTIONS else _IPV6_KEY(packet)
            except (IndexError, struct.error):
                key = ()
            if (qfi := cached(key)) is None:
                qfi = self._classify_and_cache(packet, key)
            by_qfi[qfi].append(packet)
        return by_qfi

    def _classify_and_cache(self, packet: bytes, key: tuple[Any, ...]) -> int:
        headers = self.headers_of(packet)
        match = self.match(headers)
        qfi = DISCARD if match is None else match.rule.qfi
        if key and self.session_type is not SessionType.ETHERNET and _is_plain(packet, headers):
            if len(self._cache) >= CACHED_FLOWS:
                self._cache.clear()
            self._cache[key] = qfi
        return qfi


def _is_plain(packet: bytes, headers: Headers) -> bool:
    """Whole TCP or UDP straight after the fixed IP header, and not on the port where an SPI may follow."""
    return (
        headers.datagram is None
        and headers.protocol in (TCP, UDP)
        and (packet[0] == _IPV4_WITHOUT_OPTIONS or (packet[0] >> 4 == 6 and packet[6] == headers.protocol))
        and headers.source_port != ESP_IN_UDP_PORT != headers.destination_port
    )
