"""A node's real sockets, for tests that run in a namespace."""

import contextlib

import trio

from runtime5g.service import Service
from runtime5g.sockets.network import SocketNetwork
from runtime5g.trace import Node, Trace


@contextlib.asynccontextmanager
async def network():
    async with trio.open_nursery() as nursery:
        service = Service(Node.AMF, Trace())
        yield SocketNetwork(service, nursery), service.counters
        nursery.cancel_scope.cancel()
    assert not service.counters["internal_errors"]


async def until(condition, seconds=10):
    with trio.fail_after(seconds):
        while not condition():  # noqa: ASYNC110
            await trio.sleep(0.01)
