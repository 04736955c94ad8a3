"""What a node may ask of network devices. A node that is given None has no devices, at no cost."""

from collections.abc import Callable, Sequence
from ipaddress import IPv4Interface, IPv4Network, IPv6Interface, IPv6Network
from typing import Protocol

from proto5g.identity import SessionType

HostAddress = IPv4Interface | IPv6Interface
Prefix = IPv4Network | IPv6Network
PacketReceiver = Callable[[list[bytes]], None]
PacketObserver = Callable[[bytes], None]


class FlowDevice(Protocol):
    """Shows packets to onlookers such as tcpdump. The host itself never acts on them."""

    @property
    def exists(self) -> bool:
        """It has been made, and this process still holds it."""

    @property
    def fault(self) -> str | None:
        """Why it could not be set up, or was lost, and the remedy."""

    def write(self, packets: Sequence[bytes]) -> None:
        """Never blocks or raises. Packets wait until the device is ready."""

    def close(self) -> None: ...


class Device(FlowDevice, Protocol):
    """Joins a node to the host's network stack, which takes what is written."""

    def add_address(self, address: HostAddress, routes: Sequence[Prefix] = ()) -> None:
        """Both last as long as the device."""

    def inject(self, packet: bytes) -> None:
        """Send any packet into the device from the host's side, as an application would."""


class Devices(Protocol):
    """The devices of one node. The session type says what they carry: IP, Ethernet or anything."""

    def reserve(self, stem: str) -> None:
        """Keep other nodes from the names that start so. Raises `SetupError` if one has them already."""

    def open(self, name: str, carries: SessionType, mtu: int, receiver: PacketReceiver) -> Device:
        """`receiver` gets what the host sends, in batches."""

    def open_flow(self, name: str, carries: SessionType, observer: PacketObserver) -> FlowDevice:
        """While the trace wants packets, `observer` gets each one that is seen on the device."""

    async def settled(self) -> None:
        """Wait until all that was asked for so far is done. Raises `SetupError` if some of it failed."""
