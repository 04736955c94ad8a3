"""SCTP and TCP links on real sockets. The SCTP is the kernel's where it has one, else libusrsctp's."""

import contextlib
import socket

import pytest
import trio

from rigs.netns import Rig, isolated
from runtime5g.links import SetupError, Transport
from runtime5g.sockets import kernel_sctp, libusrsctp, link
from tests.support.sockets import network, until

PORT = 38412
both = pytest.mark.parametrize("transport", list(Transport))


class Peer:
    def __init__(self, echo=False):
        self.echo = echo
        self.links, self.messages, self.downs = [], [], 0

    def link_up(self, link):
        self.links.append(link)

    def link_message(self, link, message):
        self.messages.append(message)
        if self.echo:
            link.send(message, 1)

    def link_down(self, link):
        self.downs += 1


async def serve_echoes(transport, host):
    async with network() as (net, _):
        net.listen(transport, (host, PORT), Peer(echo=True))
        await trio.sleep(60)


@both
@pytest.mark.parametrize("host", ["127.0.0.5", "::1", "localhost"])
@isolated
async def test_messages_keep_their_bounds_and_order_though_they_outrun_the_socket(transport, host):
    sent = [bytes([number % 256]) * size for number in range(80) for size in (1, 700, 3000, 65535)]
    async with network() as (net, _):
        server, client = Peer(echo=True), Peer()
        net.listen(transport, (host, PORT), server)
        net.connect(transport, (host, PORT), client)
        await until(lambda: client.links)
        for message in sent:
            client.links[0].send(message, 1)
        await until(lambda: len(client.messages) == len(sent), 60)
    assert client.messages == sent


@both
@isolated
async def test_a_client_that_starts_first_connects_and_comes_back_after_a_close(transport):
    async with network() as (net, counters):
        server, client = Peer(), Peer()
        dialer = net.connect(transport, ("127.0.0.1", PORT), client)
        await trio.sleep(0.2)
        net.listen(transport, ("0.0.0.0", PORT), server)
        await until(lambda: server.links)
        server.links[0].send(b"last words")
        server.links[0].close()
        await until(lambda: len(server.links) == len(client.links) == 2)
        assert (client.messages, client.downs, server.downs) == ([b"last words"], 1, 1)
        server.links[0].send(b"too late")
        assert counters["dropped_link_down"] == 1
        dialer.close()
        await until(lambda: client.downs == server.downs == 2)
        await trio.sleep(0.5)
        assert len(server.links) == 2


@both
@isolated
async def test_what_came_before_a_close_is_delivered_though_the_answers_fail(transport):
    sent = [bytes([number]) for number in range(200)]
    async with network() as (net, _):
        server, client = Peer(echo=True), Peer()
        net.listen(transport, ("127.0.0.1", PORT), server)
        dialer = net.connect(transport, ("127.0.0.1", PORT), client)
        await until(lambda: client.links and server.links)
        for message in sent:
            client.links[0].send(message)
        dialer.close()
        await until(lambda: server.downs)
    assert server.messages == sent


@both
@isolated
async def test_a_full_send_queue_counts_its_drops(transport, monkeypatch):
    monkeypatch.setattr(link, "SEND_QUEUE", 5)
    async with network() as (net, counters):
        server, client = Peer(), Peer()
        net.listen(transport, ("127.0.0.1", PORT), server)
        net.connect(transport, ("127.0.0.1", PORT), client)
        await until(lambda: client.links)
        for _ in range(300):
            client.links[0].send(bytes(60000))
        assert counters["dropped_send_queue_full"] > 0
        await until(lambda: len(server.messages) == 300 - counters["dropped_send_queue_full"], 30)


@both
@isolated
async def test_an_address_that_cannot_be_had_is_named_with_a_remedy(transport):
    async with network() as (net, _):
        listener = net.listen(transport, ("127.0.0.5", PORT), Peer())
        with pytest.raises(SetupError, match=r"127.0.0.5:38412 is in use: stop the program"):
            net.listen(transport, ("127.0.0.5", PORT), Peer())
        with pytest.raises(SetupError, match=r"is not on this machine: configure"):
            net.listen(transport, ("2001:db8::1", PORT), Peer())
        listener.close()
        net.listen(transport, ("127.0.0.5", PORT), Peer())


@isolated
async def test_without_any_sctp_the_error_names_both_remedies(monkeypatch):
    def missing():
        raise OSError("no such library")

    monkeypatch.setattr(kernel_sctp, "available", lambda: False)
    monkeypatch.setattr(libusrsctp, "stack", missing)
    async with network() as (net, _):
        with pytest.raises(SetupError, match=r"modprobe sctp.*libusrsctp2"):
            net.connect(Transport.SCTP, ("127.0.0.5", PORT), Peer())


@both
def test_a_killed_and_restarted_server_is_found_again(transport):
    async def client():
        async with network() as (net, _):
            peer = Peer()
            net.connect(transport, ("127.0.0.5", PORT), peer)
            await until(lambda: peer.links)
            theirs.send(b"!")
            await until(lambda: len(peer.links) == 2)
            peer.links[1].send(b"again")
            await until(lambda: peer.messages)
            return peer.messages, peer.downs

    with Rig() as rig, contextlib.ExitStack() as stack:
        ours, theirs = map(stack.enter_context, socket.socketpair())
        host = rig.host()
        server = host.start(serve_echoes, transport, "127.0.0.5")
        call = host.start(client)
        ours.settimeout(15)
        ours.recv(1)
        server.kill()
        host.start(serve_echoes, transport, "127.0.0.5")
        assert call.result() == ([b"again"], 1)
