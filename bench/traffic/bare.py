"""The references: plain Python loops with one read and one send a packet, which look at nothing."""

import contextlib
import os
import select
import socket
from ipaddress import ip_interface

from proto5g.identity import SessionType
from runtime5g.links import Address
from userplane.devices import kernel

MTU = 1400


def _open(end: str | tuple[Address, Address]) -> int:
    """A TUN, given as `name address/length`; or a UDP socket, given as its own address and its peer's."""
    if isinstance(end, str):
        name, address = end.split()
        descriptor, _ = kernel.create(name, SessionType.IPV4)
        kernel.bring_up(name, SessionType.IPV4, MTU)
        kernel.add_address(name, ip_interface(address), ())
        return descriptor
    udp = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
        udp.setsockopt(socket.SOL_SOCKET, option, 4 << 20)
    udp.bind(end[0])
    udp.connect(end[1])
    return udp.detach()


def relay(
    one: str | tuple[Address, Address], other: str | tuple[Address, Address], header: bytes = b""
) -> None:
    """Both ways, for ever. It waits only when there is nothing to read."""
    first, second = _open(one), _open(other)
    opposite = {first: second, second: first}
    read, write = os.read, os.write
    while True:
        for ready in select.select(opposite, (), ())[0]:
            target = opposite[ready]
            with contextlib.suppress(OSError):
                for _ in range(64):
                    write(target, header + read(ready, 2048))
