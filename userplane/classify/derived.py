"""The rules that reflective QoS derives from downlink packets (TS 24.501 6.2.5.1.4)."""

from collections.abc import Mapping
from typing import NamedTuple

from proto5g.qos.filters import Direction, PacketFilter
from proto5g.qos.rules import DERIVED_PRECEDENCE, QosRule
from userplane.classify.conditions import OPPOSITE, exact_component
from userplane.classify.headers import ABSENT, ESP, TCP, UDP, Headers
from userplane.classify.index import Match

MAX_DERIVED_RULES = 1024
"""In one PDU session."""

_IP_FIELDS = (
    *("destination_ipv4", "source_ipv4", "destination_ipv6", "source_ipv6"),
    *("protocol", "source_port", "destination_port"),
)
_ETHERNET_FIELDS = (
    *("destination_mac", "source_mac"),
    *("c_tag_vid", "s_tag_vid", "c_tag_pcp_dei", "s_tag_pcp_dei", "ethertype"),
)


class DerivedFilter(NamedTuple):
    """An uplink filter that asks for exactly these values in these fields."""

    fields: tuple[str, ...]
    values: tuple[int, ...]


def derive_filter(downlink: Headers, uplink_spis: Mapping[int, int]) -> DerivedFilter | None:
    """TS 24.501 6.2.5.1.4.2.

    `uplink_spis` gives the SPI of the uplink SA paired with each downlink one, or `ABSENT` for any.
    """
    if downlink.later_fragment:
        return None
    spi = uplink_spis.get(downlink.spi)
    has_ports = downlink.protocol in (TCP, UDP) and downlink.source_port != ABSENT
    with_ip = has_ports or (downlink.protocol == ESP and spi is not None)
    wanted = {
        field: value
        for field in (_IP_FIELDS if with_ip else ()) + _ETHERNET_FIELDS
        if (value := getattr(downlink, OPPOSITE.get(field, field))) != ABSENT
    }
    if with_ip and spi is not None and spi != ABSENT:
        wanted["spi"] = spi
    return DerivedFilter(tuple(wanted), tuple(wanted.values())) if wanted else None


class DerivedRules:
    """Looked up by hash, so a new rule costs no rebuilding. Of two that match, the older wins."""

    __slots__ = ("_by_fields", "_made", "_qfis")

    def __init__(self) -> None:
        self._qfis: dict[DerivedFilter, int] = {}
        self._by_fields: dict[tuple[str, ...], dict[tuple[int, ...], tuple[int, Match]]] = {}
        self._made = 0

    def __len__(self) -> int:
        return len(self._qfis)

    def qfi_of(self, derived: DerivedFilter) -> int | None:
        return self._qfis.get(derived)

    def oldest(self) -> DerivedFilter:
        return next(iter(self._qfis))

    def rules(self) -> list[QosRule]:
        return [self._by_fields[fields][values][1].rule for fields, values in self._qfis]

    def put(self, derived: DerivedFilter, qfi: int) -> None:
        packet_filter = PacketFilter(0, Direction.UPLINK, tuple(map(exact_component, *derived)))
        match = Match(QosRule(0, DERIVED_PRECEDENCE, qfi, (packet_filter,)), packet_filter)
        alike = self._by_fields.setdefault(derived.fields, {})
        self._made += 1
        alike[derived.values] = (alike[derived.values][0] if derived in self._qfis else self._made, match)
        self._qfis[derived] = qfi

    def remove(self, derived: DerivedFilter) -> None:
        del self._qfis[derived], self._by_fields[derived.fields][derived.values]
        if not self._by_fields[derived.fields]:
            del self._by_fields[derived.fields]

    def first_match(self, headers: Headers) -> Match | None:
        hits = [
            hit
            for fields, alike in self._by_fields.items()
            if (hit := alike.get(tuple([getattr(headers, field) for field in fields])))
        ]
        return min(hits)[1] if hits else None
