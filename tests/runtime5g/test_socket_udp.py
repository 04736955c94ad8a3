"""UDP ports on real sockets."""

import random
import socket

import pytest
import trio

from rigs.netns import isolated
from runtime5g.links import SetupError, Steering
from runtime5g.sockets import udp
from tests.support.sockets import network, until

STEERING = Steering(1, frozenset({2, 0xFF}))


def mixed_datagrams():
    rng = random.Random(1)
    runs = [(rng.choice([0, 1, 64, 1400, 1401, 9000]), rng.choice([1, 1, 2, 5])) for _ in range(40)]
    return [rng.randbytes(size) for size, count in [*runs, (64, 70), (1400, 50)] for _ in range(count)]


def ignore(datagrams, source):
    pass


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
@pytest.mark.parametrize("mtu", [65536, 1300])
@isolated
async def test_a_batch_arrives_as_it_was_sent_even_where_it_must_be_fragmented(host, mtu):
    await trio.run_process(["ip", "link", "set", "lo", "mtu", str(mtu)])
    sent, received, sources = mixed_datagrams(), [], set()

    def receive(datagrams, source):
        received.extend(datagrams)
        sources.add(source)

    async with network() as (net, _):
        sender, receiver = net.bind((host, 0), ignore), net.bind((host, 2152), receive)
        for start in range(0, len(sent), 70):
            sender.send(sent[start : start + 70], receiver.address)
            await until(lambda start=start: len(received) >= len(sent[: start + 70]))
    assert received == sent
    assert sources == {sender.address}


@isolated
async def test_an_ordinary_socket_gets_a_batch_as_single_datagrams():
    sent = [bytes([number]) * 100 for number in range(20)] + [b"end"]
    async with network() as (net, _):
        with socket.socket(type=socket.SOCK_DGRAM) as plain:
            plain.bind(("127.0.0.1", 4997))
            plain.settimeout(5)
            net.bind(("", 0), ignore).send(sent, ("127.0.0.1", 4997))
            assert [plain.recv(65535) for _ in sent] == sent


@isolated
async def test_signalling_survives_a_flood_of_data_whose_drops_are_counted(monkeypatch):
    monkeypatch.setattr(udp, "_BUFFER", 20000)
    received = []
    async with network() as (net, counters):
        port = net.bind(("127.0.0.1", 4997), lambda datagrams, _: received.extend(datagrams), STEERING)
        with socket.socket(type=socket.SOCK_DGRAM) as plain:
            for number in range(1000):
                plain.sendto(bytes([0, (2, 0xFF)[number % 2]]) + bytes(1000), port.address)
            plain.sendto(b"\x00\x01signalling", port.address)
            await until(lambda: len(received) > 1)
            assert received[0] == b"\x00\x01signalling"
            plain.sendto(b"\x00\x02last", port.address)
            await until(lambda: received[-1] == b"\x00\x02last")
    assert 0 < counters["dropped_udp_queue_full"] == 1002 - len(received)


@pytest.mark.parametrize("steering", [None, STEERING])
@isolated
async def test_a_port_in_use_is_refused_until_it_is_closed(steering):
    async with network() as (net, _):
        port = net.bind(("127.0.0.1", 4997), ignore, steering)
        with pytest.raises(SetupError, match=r"UDP 127.0.0.1:4997 is in use: stop"):
            net.bind(("127.0.0.1", 4997), ignore, steering)
        port.close()
        net.bind(("127.0.0.1", 4997), ignore, steering)


@isolated
async def test_a_destination_may_be_a_name_and_what_cannot_be_sent_is_counted():
    received = []
    async with network() as (net, counters):
        port = net.bind(("127.0.0.1", 4997), lambda datagrams, _: received.extend(datagrams))
        await until(lambda: port.send([b"hello"], ("localhost", 4997)) or received)
        assert counters["dropped_name_unresolved"] >= 1
        port.send([bytes(70000), bytes(70000)], port.address)
        assert counters["dropped_udp_send"] == 2
