"""The devices of one PDU session: `ue1s1`, which holds its addresses, and `ue1s1q7` for each QoS flow."""

from collections.abc import Iterable, Sequence
from functools import partial
from ipaddress import IPv4Interface, IPv6Address, IPv6Interface, IPv6Network

from proto5g.identity import SessionType
from runtime5g.context import Context
from runtime5g.trace import Packet, Point
from ue.ports import UeSessionView
from userplane.devices.base import Devices, FlowDevice, PacketReceiver, Prefix

DEFAULT_MTU = 1400
_IPV6_MINIMUM_MTU = 1280
_ETHERNET_HEADER = 14
_ANYWHERE = IPv6Network("::/0")


class Interfaces:
    __slots__ = (
        "_context",
        "_devices",
        "_flows",
        "_mtu",
        "_psi",
        "_routes",
        "_type",
        "_ue",
        "device",
        "name",
    )

    def __init__(
        self,
        context: Context,
        ue: str,
        name: str,
        session: UeSessionView,
        devices: Devices,
        routes: Sequence[Prefix],
        receiver: PacketReceiver,
    ) -> None:
        self._context = context
        self._ue = ue
        self.name = name
        self._psi = session.psi
        self._type = session.session_type
        self._devices = devices
        self._routes = routes
        self._flows: dict[int, FlowDevice] = {}
        mtu = max(session.mtu or DEFAULT_MTU, _IPV6_MINIMUM_MTU if session.interface_id else 68)
        self._mtu = mtu
        self.device = devices.open(name, self._type, mtu, receiver)
        if session.ipv4:
            self.device.add_address(IPv4Interface(session.ipv4), self._routes_of(4))

    @property
    def fault(self) -> str | None:
        return next((each.fault for each in (self.device, *self._flows.values()) if each.fault), None)

    def inject(self, packet: bytes) -> None:
        """Raises `ValueError` for a size that the kernel would refuse, on memory devices too."""
        header = _ETHERNET_HEADER if self._type is SessionType.ETHERNET else 0
        if not header <= len(packet) <= header + self._mtu:
            sizes = f"{max(header, 1)} to {header + self._mtu}"
            raise ValueError(f"{self.name} takes packets of {sizes} octets, not {len(packet)}")
        self.device.inject(packet)

    def add_ipv6(self, address: IPv6Address) -> None:
        # Unlike in IPv4, even a socket that is bound to the device needs a route. It is one of last resort.
        self.device.add_address(IPv6Interface(address), [_ANYWHERE, *self._routes_of(6)])

    def keep_flows(self, qfis: Iterable[int]) -> None:
        """Make and remove flow devices, so that just these have one."""
        wanted = set(qfis)
        for qfi in self._flows.keys() - wanted:
            self._flows.pop(qfi).close()
        for qfi in sorted(wanted):
            self.flow(qfi)

    def flow(self, qfi: int) -> FlowDevice:
        if (device := self._flows.get(qfi)) is None:
            name = f"{self.name}q{qfi}"
            device = self._devices.open_flow(name, self._type, partial(self._record, qfi, name))
            self._flows[qfi] = device
        return device

    def close(self) -> None:
        self.keep_flows(())
        self.device.close()

    def _routes_of(self, version: int) -> list[Prefix]:
        return [route for route in self._routes if route.version == version]

    def _record(self, qfi: int, name: str, packet: bytes) -> None:
        context, ethernet = self._context, self._type is SessionType.ETHERNET
        seen = (Point.FLOW_DEVICE, True, self._psi, qfi, packet)
        context.trace.record(
            Packet(context.now(), context.node, self._ue, *seen, device=name, ethernet=ethernet)
        )
