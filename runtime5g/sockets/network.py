"""The `Network` of a node that talks to other processes."""

import trio

from runtime5g.links import Address, DatagramReceiver, LinkHandler, SetupError, Steering, Transport
from runtime5g.service import Service
from runtime5g.sockets import kernel_sctp, tcp, user_sctp
from runtime5g.sockets.addresses import resolve, show
from runtime5g.sockets.link import Acceptor, Carrier, Connection, SocketLink
from runtime5g.sockets.udp import UdpPort

MAX_LINKS = 16384
"""That one listener holds at a time."""
FIRST_DELAY = 0.1
LONGEST_DELAY = 2.0
_CONNECT_TIME = 4.0


class SocketNetwork:
    """Its tasks run in `nursery`; cancelling that closes every socket."""

    def __init__(self, service: Service, nursery: trio.Nursery) -> None:
        self._service = service
        self._nursery = nursery

    def bind(self, address: Address, receiver: DatagramReceiver, steering: Steering | None = None) -> UdpPort:
        return UdpPort(self._service, self._nursery, address, receiver, steering)

    def listen(self, transport: Transport, address: Address, handler: LinkHandler) -> "_Listener":
        acceptor = self._carrier(transport).listen(address, self._service, self._nursery)
        return _Listener(self._service, self._nursery, acceptor, handler)

    def connect(self, transport: Transport, address: Address, handler: LinkHandler) -> "_Dialer":
        return _Dialer(self._service, self._nursery, self._carrier(transport), address, handler)

    def _carrier(self, transport: Transport) -> Carrier:
        if transport is Transport.TCP:
            return tcp.TCP
        if kernel_sctp.available():
            self._service.log.info("using the kernel's SCTP")
            return kernel_sctp.SCTP
        user_sctp.check()
        self._service.log.info("using libusrsctp, since the kernel has no SCTP")
        return user_sctp


class _Listener:
    def __init__(
        self, service: Service, nursery: trio.Nursery, acceptor: Acceptor, handler: LinkHandler
    ) -> None:
        self._service = service
        self._acceptor = acceptor
        self._handler = handler
        self._links = 0
        self._open = trio.CancelScope()
        nursery.start_soon(self._accept, nursery)

    def close(self) -> None:
        """Links that it has accepted stay up."""
        if not self._open.cancel_called:
            self._open.cancel()
            self._acceptor.close()

    async def _accept(self, nursery: trio.Nursery) -> None:
        try:
            with self._open:
                while not self._open.cancel_called:
                    try:
                        nursery.start_soon(self._serve, await self._acceptor.accept())
                    except OSError as error:
                        self._service.discard("dropped_connections", str(error))
                        await trio.sleep(FIRST_DELAY)
        except trio.ClosedResourceError:
            pass
        finally:
            self.close()

    async def _serve(self, connection: Connection) -> None:
        if self._links >= MAX_LINKS:
            self._service.discard("dropped_connections", f"there are {MAX_LINKS} links already")
            await connection.aclose()
            return
        self._links += 1
        await SocketLink(self._service, connection, self._handler).run()
        self._links -= 1


class _Dialer:
    def __init__(
        self,
        service: Service,
        nursery: trio.Nursery,
        carrier: Carrier,
        address: Address,
        handler: LinkHandler,
    ) -> None:
        self._service = service
        self._nursery = nursery
        self._carrier = carrier
        self._address = address
        self._handler = handler
        self._open = trio.CancelScope()
        self._link: SocketLink | None = None
        nursery.start_soon(self._keep_up)

    def close(self) -> None:
        self._open.cancel()
        if self._link:
            self._link.close()

    async def _keep_up(self) -> None:
        delay, complaint = FIRST_DELAY, ""
        with self._open:
            while True:
                try:
                    connection = await self._connect()
                except (OSError, SetupError) as error:
                    self._service.counters["connects_failed"] += 1
                    if complaint != (complaint := str(error)):
                        self._service.log.warning(
                            "cannot connect yet", peer=show(self._address), why=complaint
                        )
                else:
                    complaint, began = "", trio.current_time()
                    self._link = SocketLink(self._service, connection, self._handler)
                    await self._link.run()
                    # A peer that accepts and hangs up at once is not worth a quick return either.
                    if trio.current_time() - began > LONGEST_DELAY:
                        delay = FIRST_DELAY
                await trio.sleep(delay)
                delay = min(2 * delay, LONGEST_DELAY)

    async def _connect(self) -> Connection:
        host, port = self._address
        with trio.move_on_after(_CONNECT_TIME):
            return await self._carrier.connect((await resolve(host), port), self._service, self._nursery)
        raise TimeoutError("no answer")
