"""Router solicitations and advertisements (RFC 4861 4.1, 4.2), with scapy as the judge."""

from ipaddress import IPv6Address

import pytest
from scapy.layers.inet6 import ICMPv6ND_RA, ICMPv6ND_RS, ICMPv6NDOptMTU, ICMPv6NDOptPrefixInfo, IPv6

from tests.support.plane import INTERFACE_ID, UE_PREFIX
from userplane import router_discovery

SOLICITATION = bytes(IPv6(src="fe80::abcd", dst="ff02::2", hlim=255) / ICMPv6ND_RS())
START = IPv6(src="fe80::1", dst="ff02::1", hlim=255) / ICMPv6ND_RA(chlim=64, prf=0, routerlifetime=0xFFFF)


def prefix(text="2001:db8:45:1::", **fields):
    return ICMPv6NDOptPrefixInfo(prefix=text, **{"L": 0, "A": 1} | fields)


def test_both_messages_are_as_scapy_builds_them():
    assert router_discovery.solicitation(INTERFACE_ID) == SOLICITATION
    ours = router_discovery.advertisement(UE_PREFIX, 1300, router_discovery.ALL_NODES)
    assert ours == bytes(START / prefix() / ICMPv6NDOptMTU(mtu=1300))


@pytest.mark.parametrize(
    "other",
    [
        SOLICITATION[:47],
        b"\x45" + SOLICITATION[1:],
        SOLICITATION[:6] + b"\x11" + SOLICITATION[7:],
        bytes(START),
    ],
    ids=["cut short", "IPv4", "UDP", "advertisement"],
)
def test_nothing_else_is_taken_for_a_solicitation(other):
    assert [router_discovery.is_solicitation(packet) for packet in (SOLICITATION, other)] == [True, False]


@pytest.mark.parametrize(
    "before", [ICMPv6NDOptMTU(), prefix("2001:db8::", A=0, L=1), prefix("2001:db8::", prefixlen=48)]
)
def test_the_prefix_is_the_first_of_64_bits_that_is_for_autoconfiguration(before):
    packet = bytes(START / before / prefix())
    assert router_discovery.advertised_prefix(packet) == IPv6Address("2001:db8:45:1::").packed[:8]
    assert router_discovery.advertised_prefix(packet[:-1]) is None


def test_an_option_of_length_0_ends_the_search():
    assert router_discovery.advertised_prefix(bytes(START / ICMPv6NDOptMTU(len=0) / prefix())) is None
