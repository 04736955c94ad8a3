"""Host names and local addresses, and what to tell a user whose address cannot be bound."""

import errno
import functools
import ipaddress
import socket

import trio

from runtime5g.links import Address, SetupError

_REMEDIES = {
    errno.EADDRINUSE: "is in use: stop the program that holds it, or configure another address or port",
    errno.EADDRNOTAVAIL: "is not on this machine: configure an address that `ip address` shows",
    errno.EACCES: "is a privileged port: configure one above 1023, or run as root",
    errno.EAFNOSUPPORT: "needs IPv6, which this kernel lacks: configure an IPv4 address",
}


def show(address: Address) -> str:
    host, port = address
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


@functools.lru_cache(maxsize=16384)
def is_numeric(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


async def resolve(host: str, wanted: int = socket.AF_UNSPEC) -> str:
    """An address of the host, IPv4 for choice, looked up in a thread. Raises OSError."""
    try:
        found = await trio.socket.getaddrinfo(host, None, wanted, socket.SOCK_DGRAM)
    except UnicodeError as error:
        raise OSError(f"{host!r} is not a host name") from error
    return str(min(found, key=lambda entry: entry[0])[4][0])


def source_towards(address: Address) -> str:
    """The address of ours from which the kernel would send to a numeric one. Raises OSError."""
    with socket.socket(family(address[0]), socket.SOCK_DGRAM) as probe:
        probe.connect(address)
        return str(probe.getsockname()[0])


def cannot_bind(protocol: str, address: Address, error: OSError) -> SetupError:
    other = f"cannot be bound ({error.strerror}): configure another address"
    return SetupError(f"{protocol} {show(address)} {_REMEDIES.get(error.errno or 0, other)}")


def bound_socket(
    protocol: str, address: Address, kind: int, number: int = 0, *, reuse: int = 0
) -> socket.socket:
    """A non-blocking socket on a local address or name, with the socket option `reuse` set."""
    host, port = address
    try:
        host = host or "0.0.0.0"
        if not is_numeric(host):
            host = str(min(socket.getaddrinfo(host, None), key=lambda entry: entry[0])[4][0])
    except (OSError, UnicodeError):
        raise SetupError(f"{host!r} does not resolve: configure an address of this machine") from None
    sock = None
    try:
        sock = socket.socket(family(host), kind | socket.SOCK_NONBLOCK, number)
        if sock.family == socket.AF_INET6 and kind != socket.SOCK_RAW:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        if reuse:
            sock.setsockopt(socket.SOL_SOCKET, reuse, 1)
        sock.bind((host, port))
    except OSError as error:
        if sock:
            sock.close()
        raise cannot_bind(protocol, address, error) from None
    return sock


def close_socket(sock: socket.socket) -> None:
    """A task that waits on it gets `trio.ClosedResourceError`."""
    if sock.fileno() >= 0:
        trio.lowlevel.notify_closing(sock)
        sock.close()
