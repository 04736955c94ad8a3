"""The GTP-U endpoint, as a peer sees it."""

import pytest
from trio.testing import wait_all_tasks_blocked

from proto5g import gtpu
from proto5g.n2 import Tunnel
from runtime5g.memory import MemoryNetwork, Wires
from runtime5g.service import Service
from runtime5g.trace import Node, Trace
from userplane.n3 import N3Endpoint


class Peer:
    def __init__(self, nursery):
        self.service = Service(Node.UPF, Trace())
        nursery.start_soon(self.service.run)
        network = MemoryNetwork(Wires(), self.service)
        self.answers, self.runs, self.lost = [], [], 0
        self.port = network.bind(("127.0.0.1", 2152), lambda batch, _: self.answers.extend(batch))
        endpoint = N3Endpoint(self.service, network, "127.0.0.7")
        endpoint.start()
        self.tunnel = endpoint.open(self, "ue", 1, teid=7)

    def tunnel_packets(self, qfi, rqi, packets):
        self.runs.append((qfi, packets))

    def tunnel_lost(self):
        self.lost += 1

    async def send(self, *datagrams):
        self.port.send(datagrams, ("127.0.0.7", 2152))
        await wait_all_tasks_blocked()


@pytest.fixture
async def peer(nursery):
    return Peer(nursery)


def g_pdu(packet, qfi=1, teid=7):
    return gtpu.encode_g_pdus(teid, [packet], qfi, uplink=True)[0]


async def test_a_batch_is_delivered_in_order_as_runs_of_one_marking(peer):
    padded = g_pdu(b"g") + b"-"
    await peer.send(
        g_pdu(b"a"), g_pdu(b"bb"), g_pdu(b"c"), g_pdu(b"d", 2), g_pdu(b"e"), g_pdu(b"f", None), padded, padded
    )
    assert peer.runs == [
        (1, [b"a", b"bb", b"c"]),
        (2, [b"d"]),
        (1, [b"e"]),
        (None, [b"f"]),
        (1, [b"g", b"g"]),
    ]


async def test_an_echo_is_answered_with_its_sequence_number(peer):
    await peer.send(bytes.fromhex("3201 0004 00000000 1234 0000"))
    assert peer.answers == [bytes.fromhex("3202 0006 00000000 1234 0000 0e00")]


async def test_an_unknown_teid_draws_error_indications_at_a_bounded_rate(peer, autojump_clock):
    await peer.send(*(g_pdu(b"a", teid=teid) for teid in range(100, 1600)))
    assert gtpu.unknown_tunnel(gtpu.decode(peer.answers[0])) == Tunnel("127.0.0.7", 100)
    assert (len(peer.answers), peer.service.counters["dropped_unknown_teid"]) == (1000, 1500)


async def test_an_error_indication_reaches_only_the_tunnel_that_it_names(peer):
    peer.tunnel.connect(Tunnel("127.0.0.1", 5))
    await peer.send(
        gtpu.error_indication(Tunnel("127.0.0.1", 6)), gtpu.error_indication(Tunnel("127.0.0.2", 5))
    )
    assert peer.lost == 0
    await peer.send(gtpu.error_indication(Tunnel("127.0.0.1", 5)))
    assert peer.lost == 1


async def test_garbage_is_counted_and_the_rest_of_the_batch_goes_on(peer):
    must_be_understood = bytes.fromhex("34ff 0009 00000007 000000ee 01000000 61")
    end_marker = bytes.fromhex("30fe 0000 00000007")
    await peer.send(b"", b"\x34\xff", g_pdu(b"abc")[:-1], must_be_understood, end_marker, g_pdu(b"a"))
    assert peer.runs == [(1, [b"a"])]
    assert peer.service.counters == {"dropped_bad_gtpu": 4, "end_markers_received": 1}
    assert [answer[1] for answer in peer.answers] == [gtpu.MessageType.SUPPORTED_EXTENSION_HEADERS]
