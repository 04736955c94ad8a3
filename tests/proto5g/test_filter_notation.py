"""Packet filters as text."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from proto5g.qos.coding.filters import VALUE_SIZES
from proto5g.qos.filters import Component, ComponentType, Direction, PacketFilter
from proto5g.qos.notation import format_filter, parse_filter
from tests.support.sm_samples import FILTER_TEXTS

SPARE_BITS = {
    ComponentType.FLOW_LABEL,
    ComponentType.C_TAG_VID,
    ComponentType.S_TAG_VID,
    ComponentType.C_TAG_PCP_DEI,
    ComponentType.S_TAG_PCP_DEI,
}


@pytest.mark.parametrize(
    "text",
    [
        *FILTER_TEXTS,
        "bidirectional match-all",
        "uplink protocol 89 remote 10.1.2.3/255.0.255.0",
        "uplink remote 2001:db8::1/ffff:0:ffff::",
        "reserved-direction raw 99:00ff raw 50",
        "uplink empty",
    ],
)
def test_the_usual_form_is_written_back_as_it_was(text):
    assert format_filter(parse_filter(text)) == text


def test_the_octets_of_a_filter():
    assert parse_filter("id 0 uplink udp remote 192.0.2.0/24 port 5000-5010") == PacketFilter(
        0,
        Direction.UPLINK,
        (
            Component(0x30, b"\x11"),
            Component(0x10, bytes.fromhex("c0000200ffffff00")),
            Component(0x51, bytes.fromhex("13881392")),
        ),
    )


@pytest.mark.parametrize(
    ("written", "usual"),
    [
        ("  UL  UDP Remote_Port 53 ", "uplink udp remote port 53"),
        ("Down Link LocalPort 0x35", "downlink local port 53"),
        ("Match All", "bidirectional match-all"),
        ("port 80 local any port 81 proto TCP both", "bidirectional remote port 80 local port 81 tcp"),
        ("DSCP 46 flow label 1", "bidirectional tos 0xb8/0xfc flow-label 0x1"),
        ("C TAG VID 5 source mac 02-00-00-00-00-0A", "bidirectional c-vid 5 src-mac 02:00:00:00:00:0a"),
        ("ethertype ARP", "bidirectional ethertype 0x0806"),
        (
            "uplink permit out 17 from 192.0.2.9 49090 to 10.45.0.3 50024",
            "uplink udp remote 192.0.2.9 port 49090 local 10.45.0.3 port 50024",
        ),
        (
            "permit in 17 from 10.45.0.3 50024 to 192.0.2.9 49090 uplink",
            "uplink udp local 10.45.0.3 port 50024 remote 192.0.2.9 port 49090",
        ),
        ("PERMIT OUT tcp FROM any 80-90 TO assigned", "bidirectional tcp remote port 80-90"),
        ("permit out ip from 2001:db8::/32 to any", "bidirectional remote 2001:db8::/32"),
        ("permit out ip from any to any", "bidirectional match-all"),
    ],
)
def test_other_spellings(written, usual):
    assert format_filter(parse_filter(written)) == usual


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("uplnk udp", "did you mean 'uplink'"),
        ("protocol upd", "did you mean 'udp'"),
        ("uplink", "needs something to match"),
        ("uplink downlink udp", "one direction"),
        ("udp 192.0.2.1", "needs a word before it"),
        ("udp port", "ends too soon"),
        ("port 65536", "from 0 to 65535"),
        ("remote 192.0.2.256", "not an IP address"),
        ("remote 192.0.2.0/33", "from 0 to 32"),
        ("local ::1/ffff::", "takes a prefix length"),
        ("dst-mac 02:00", "not a MAC address"),
        ("permit out 17 from any 1,2 to any", "a filter for each"),
        ("permit out 17 any to any", "'from' is missing"),
        ("udp " * 1000, "at most 2000"),
    ],
)
def test_a_mistake_is_named(text, error):
    with pytest.raises(ValueError, match=error):
        parse_filter(text)


@st.composite
def components(draw):
    kind = draw(st.sampled_from(ComponentType))
    value = draw(st.binary(min_size=VALUE_SIZES[kind], max_size=VALUE_SIZES[kind]))
    return Component(kind, bytes([value[0] & 0x0F]) + value[1:] if kind in SPARE_BITS else value)


@given(st.sampled_from(Direction), st.lists(components(), max_size=6))
def test_any_filter_survives_being_written_and_read(direction, some):
    packet_filter = PacketFilter(1, direction, tuple(some))
    assert parse_filter(format_filter(packet_filter)) == packet_filter


WORDS = sorted({*" ".join(FILTER_TEXTS).split(), "permit", "out", "from", "to", "any", "id", "raw"})


@given(st.lists(st.sampled_from(WORDS) | st.text(max_size=4), max_size=8))
def test_any_text_gives_a_filter_or_a_value_error(words):
    with contextlib.suppress(ValueError):
        assert isinstance(parse_filter(" ".join(words)), PacketFilter)
