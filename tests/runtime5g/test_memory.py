"""Links in memory."""

import pytest

from runtime5g.links import SetupError
from runtime5g.memory import MemoryNetwork, Wires
from runtime5g.service import Service
from runtime5g.trace import Node, Trace


@pytest.fixture
def bind():
    network = MemoryNetwork(Wires(), Service(Node.UE, Trace()))
    return lambda: network.bind(("", 0), print)


def test_free_ports_stay_within_two_octets_and_pass_over_those_in_use(bind):
    kept = bind()
    for _ in range(20_000):
        port = bind()
        assert kept.address[1] != port.address[1] <= 0xFFFF
        port.close()


def test_running_out_of_ports_is_an_error_with_a_remedy(bind):
    assert len({bind().address for _ in range(16_384)}) == 16_384
    with pytest.raises(SetupError, match="fewer UEs"):
        bind()
