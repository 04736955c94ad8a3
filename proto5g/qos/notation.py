"""Packet filters as text: `uplink udp remote 192.0.2.0/24 port 5000-5010`, or as `permit out ...`.

The notation can say things that are invalid, for negative tests. Mistakes in it raise `ValueError`.
"""

from collections import deque

from proto5g.qos.component_text import PARSERS, PROTOCOLS, number, parse_address, parse_ports, show
from proto5g.qos.filters import MATCH_ALL, Component, Direction, PacketFilter
from proto5g.words import choose, fold, suggestion

_LONGEST_TEXT = 2000
_DIRECTIONS = {
    "uplink": Direction.UPLINK,
    "downlink": Direction.DOWNLINK,
    "bidirectional": Direction.BIDIRECTIONAL,
    "reserved-direction": Direction.RESERVED,
    "ul": Direction.UPLINK,
    "dl": Direction.DOWNLINK,
    "both": Direction.BIDIRECTIONAL,
}
_DIRECTION_NAMES = {direction: word for word, direction in reversed(_DIRECTIONS.items())}
_SIDED = ("remote", "local", "remote-port", "local-port", "port")
_KEYWORDS = {
    fold(keyword): keyword
    for keyword in (*_DIRECTIONS, *PROTOCOLS, *PARSERS, *_SIDED, "match-all", "any", "empty", "id", "permit")
}
_MOST_WORDS_IN_KEYWORD = 3


def parse_filter(text: str, default_id: int = 1) -> PacketFilter:
    """Components keep the order in which they are written. With no direction, a filter is bidirectional."""
    if len(text) > _LONGEST_TEXT:
        raise ValueError(f"a packet filter is at most {_LONGEST_TEXT} characters long")
    return _Parser(text, default_id).parse()


def format_component(component: Component) -> str:
    return show(component)


def format_filter(packet_filter: PacketFilter) -> str:
    """All but the identifier."""
    words, side = [_DIRECTION_NAMES[packet_filter.direction]], ""
    for component in packet_filter.components:
        first, _, rest = (text := show(component)).partition(" ")
        words.append(rest if first == side and rest.startswith("port") else text)
        side = first
    return " ".join(words if packet_filter.components else [*words, "empty"])


class _Parser:
    def __init__(self, text: str, default_id: int) -> None:
        self._words = deque(text.split())
        self._id = default_id
        self._direction: Direction | None = None
        self._components: list[Component] = []
        self._local = False
        """The side last named, to which a bare `port` belongs."""
        self._without_components: tuple[Component, ...] | None = None
        """What the filter holds if no component is named, where the text allows that."""

    def parse(self) -> PacketFilter:
        while self._words:
            self._clause(self._keyword())
        components = tuple(self._components) or self._without_components
        if components is None:
            raise ValueError("a packet filter needs something to match, such as 'udp port 53' or 'match-all'")
        direction = Direction.BIDIRECTIONAL if self._direction is None else self._direction
        return PacketFilter(self._id, direction, components)

    def _keyword(self) -> str:
        """The longest that fits, since a keyword may be spelled with spaces."""
        for count in range(min(_MOST_WORDS_IN_KEYWORD, len(self._words)), 0, -1):
            if keyword := _KEYWORDS.get(fold("".join(self._words[index] for index in range(count)))):
                for _ in range(count):
                    self._words.popleft()
                return keyword
        word = self._words[0]
        if word[0].isdigit() or ":" in word:
            raise ValueError(
                f"{word!r} needs a word before it, such as 'remote', 'local', 'port' or 'protocol'"
            )
        raise ValueError(f"unknown word {word!r} in a packet filter; {suggestion(word, _KEYWORDS.values())}")

    def _value(self, after: str) -> str:
        if not self._words:
            raise ValueError(f"the packet filter ends too soon, after {after!r}")
        return self._words.popleft()

    def _clause(self, keyword: str) -> None:
        if keyword in _DIRECTIONS:
            if self._direction is not None:
                raise ValueError("a packet filter has one direction; for both, write 'bidirectional'")
            self._direction = _DIRECTIONS[keyword]
        elif keyword in PROTOCOLS:
            self._components.append(PARSERS["protocol"](keyword))
        elif keyword in PARSERS:
            self._components.append(PARSERS[keyword](self._value(keyword)))
        elif keyword in _SIDED:
            self._sided(keyword, self._value(keyword))
        elif keyword == "id":
            self._id = number(self._value(keyword), 4, "a packet filter identifier")
        elif keyword == "permit":
            self._flow_description()
        elif keyword == "empty":
            self._without_components = ()
        else:
            self._components += MATCH_ALL

    def _sided(self, keyword: str, value: str) -> None:
        if keyword != "port":
            self._local = keyword.startswith("local")
        if keyword.endswith("port"):
            self._components.append(parse_ports(value, local=self._local))
        elif fold(value) in ("any", "assigned"):
            self._without_components = MATCH_ALL
        else:
            self._components.append(parse_address(value, local=self._local))

    def _flow_description(self) -> None:
        """An IPFilterRule (RFC 6733 4.3.1). `out` and `in` say which end is the UE's, not the direction."""
        from_ue = choose(self._value("permit"), {"out": False, "in": True}, "word after 'permit':")
        if fold(protocol := self._value("permit out")) not in ("ip", "any"):
            self._components.append(PARSERS["protocol"](protocol))
        for word, local in (("from", from_ue), ("to", not from_ue)):
            if not self._words or fold(self._words.popleft()) != word:
                raise ValueError(
                    f"{word!r} is missing: write 'permit out 17 from ADDRESS PORT to ADDRESS PORT'"
                )
            self._sided("local" if local else "remote", self._value(word))
            if self._words and self._words[0][0].isdigit():
                self._sided("port", self._words.popleft())
