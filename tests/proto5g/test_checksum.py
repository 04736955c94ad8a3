"""The Internet checksum, judged by RFC 1071's example and by scapy."""

import random

from scapy.utils import checksum

from proto5g.checksum import internet_checksum


def test_the_example_of_rfc_1071():
    assert internet_checksum(bytes.fromhex("0001 f203 f4f5 f6f7")) == 0xFFFF - 0xDDF2


def test_scapy_agrees_at_odd_and_even_lengths_and_where_the_sum_is_all_ones():
    samples = [b"\xff\xff", b"\x80\x00\x7f\xff", *map(random.Random(1).randbytes, range(1, 100))]
    assert [*map(internet_checksum, samples)] == [*map(checksum, samples)]
