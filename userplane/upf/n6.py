"""The UPF's side of the data network: its devices, and which PDU session a packet from there is for."""

from collections import defaultdict
from collections.abc import Iterable
from ipaddress import ip_interface
from itertools import count
from typing import Protocol

from proto5g.identity import SessionType
from runtime5g.context import Context
from userplane.devices.base import Device, Devices, Prefix
from userplane.n4 import Forwarding
from userplane.router_discovery import LINK_LOCAL_PREFIX, is_solicitation
from userplane.upf.settings import UpfSettings

MACS_A_SESSION = 64


class Attached(Protocol):
    forwarding: Forwarding

    def downlink(self, packets: list[bytes]) -> None: ...


def _addresses(forwarding: Forwarding) -> tuple[bytes | None, bytes | None]:
    """The UE's IPv4 address and IPv6 prefix, as they stand in packets."""
    ipv4, prefix = forwarding.ipv4, forwarding.ipv6_prefix
    return ipv4.packed if ipv4 else None, prefix.network_address.packed[:8] if prefix else None


class DataNetwork:
    """One TUN for all IP sessions, one TAP for all Ethernet ones, and a TUN for each Unstructured one.

    Uplink only ever goes out to a device, never straight to a UE, so a test loop cannot circle.
    """

    def __init__(self, context: Context, settings: UpfSettings, devices: Devices | None) -> None:
        self._context = context
        self._settings = settings
        self._devices = devices
        self._tun: Device | None = None
        self._tap: Device | None = None
        self._unstructured: dict[Attached, Device] = {}
        self._numbers = count(1)
        self._by_address: dict[bytes, Attached] = {}
        """By IPv4 address, IPv6 prefix or MAC address, which differ in length."""
        self._macs: dict[Attached, list[bytes]] = {}

    @property
    def device_fault(self) -> str | None:
        devices = (self._tun, self._tap, *self._unstructured.values())
        return next((device.fault for device in devices if device and device.fault), None)

    def start(self, pools: Iterable[Prefix]) -> None:
        if self._devices is None:
            return
        settings = self._settings
        self._tun = self._devices.open(settings.device, SessionType.IPV4V6, settings.mtu, self._from_tun)
        gateways = [ip_interface(f"{pool[1]}/{pool.prefixlen}") for pool in pools]
        for address in dict.fromkeys([*gateways, *settings.device_addresses]):
            self._tun.add_address(address)

    def stop(self) -> None:
        for device in filter(None, (self._tun, self._tap)):
            device.close()
        self._tun = self._tap = None

    def attach(self, session: Attached) -> None:
        kind, name, mtu = session.forwarding.session_type, self._settings.device, self._settings.mtu
        for address in filter(None, _addresses(session.forwarding)):
            self._by_address[address] = session
        if kind is SessionType.ETHERNET:
            self._macs[session] = []
            if self._devices and self._tap is None:
                self._tap = self._devices.open(f"{name}e", kind, mtu, self._from_tap)
        elif kind is SessionType.UNSTRUCTURED and self._devices:
            name = f"{name}u{next(self._numbers) % 100000}"
            self._unstructured[session] = self._devices.open(name, kind, mtu, session.downlink)

    def detach(self, session: Attached) -> None:
        for address in filter(None, (*_addresses(session.forwarding), *self._macs.pop(session, ()))):
            self._forget(address, session)
        if device := self._unstructured.pop(session, None):
            device.close()

    def send(self, session: Attached, packets: list[bytes]) -> None:
        match session.forwarding.session_type:
            case SessionType.ETHERNET:
                device = self._tap
                self._learn(session, packets)
            case SessionType.UNSTRUCTURED:
                device = self._unstructured.get(session)
            case _:
                device, packets = self._tun, self._from_own_address(session.forwarding, packets)
        if device and packets:
            device.write(packets)

    def _from_own_address(self, forwarding: Forwarding, packets: list[bytes]) -> list[bytes]:
        ipv4, prefix = _addresses(forwarding)
        own = [
            packet
            for packet in packets
            if (packet[12:16] == ipv4 and packet[0] >> 4 == 4)
            or (packet[8:16] == prefix and packet[0] >> 4 == 6)
        ]
        if len(own) < len(packets):
            link_local = [packet for packet in packets if packet[8:16] == LINK_LOCAL_PREFIX]
            self._context.counters["dropped_foreign_source"] += len(packets) - len(own) - len(link_local)
            # A router solicitation is no drop: it has been answered.
            if unanswered := sum(not is_solicitation(packet) for packet in link_local):
                self._context.counters["dropped_link_local"] += unanswered
        return own

    def _learn(self, session: Attached, frames: list[bytes]) -> None:
        """TS 23.501 5.6.10.2."""
        known = self._macs[session]
        for mac in {frame[6:12] for frame in frames if len(frame) >= 14 and not frame[6] & 1}:
            self._by_address[mac] = session
            if mac not in known:
                known.append(mac)
                if len(known) > MACS_A_SESSION:
                    self._forget(known.pop(0), session)

    def _forget(self, address: bytes, session: Attached) -> None:
        if self._by_address.get(address) is session:
            del self._by_address[address]

    def _from_tun(self, packets: list[bytes]) -> None:
        by_destination = defaultdict(list)
        for packet in packets:
            by_destination[packet[16:20] if packet[0] >> 4 == 4 else packet[24:32]].append(packet)
        for destination, batch in by_destination.items():
            if session := self._by_address.get(destination):
                session.downlink(batch)
            else:
                self._context.counters["dropped_unknown_destination"] += len(batch)

    def _from_tap(self, frames: list[bytes]) -> None:
        """As in a bridge, a frame for a group or an unknown address goes to every Ethernet session."""
        by_session = defaultdict(list)
        for frame in frames:
            owner = self._by_address.get(frame[:6])
            for session in (owner,) if owner else self._macs:
                by_session[session].append(frame)
        for session, batch in by_session.items():
            session.downlink(batch)
