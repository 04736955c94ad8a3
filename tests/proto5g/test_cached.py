"""Contents that are read once and cached."""

import pytest

from proto5g.nas.ies import cached
from proto5g.octets import Reader
from proto5g.qos.coding.flows import read_flows

FLOW = bytes.fromhex("022041010109")


@pytest.mark.parametrize("contents", [FLOW, FLOW + FLOW[:4], FLOW * 40])
def test_the_same_contents_at_another_place_have_their_own_offsets(contents):
    read = cached(read_flows)
    for offset in (7, 30, 7):
        message = bytes(offset) + contents
        given, due = read(Reader(message, offset)), read_flows(Reader(message, offset))
        assert given == due
        assert [each.offset for each in given] == [each.offset for each in due]
