"""Which nodes each daemon holds."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial

import trio

from proto5g.identity import Access
from qoslab.config.model import Config
from qoslab.control.api.access import AccessSubject
from qoslab.control.api.app import Subject
from qoslab.control.api.common import outcome_of
from qoslab.control.api.core import CoreSubject
from qoslab.control.api.ue import UeSubject
from qoslab.lab.host import Host
from qoslab.lab.nodes import Core, UeGroup, start_gateway, start_gnb
from qoslab.live.preload import preload
from ran.node import AccessNode
from runtime5g.memory import MemoryNetwork, Wires
from runtime5g.service import Service
from userplane.devices.base import Devices

_SWITCH_OFF_TIME = 2.0
_RESERVATION_PERIOD = 1.0


@dataclass(frozen=True)
class Running:
    subject: Subject
    stop: Callable[[], Awaitable[None]]


def _devices(host: Host, tun: bool, service: Service) -> Devices | None:
    if not tun:
        return None
    from userplane.devices.tun import TunDevices

    return TunDevices(service, host.nursery)


async def core(config: Config, host: Host, *, tun: bool) -> Running:
    made: list[Devices | None] = []

    def devices(service: Service) -> Devices | None:
        made.append(_devices(host, tun, service))
        return made[0]

    nodes = Core(host, config, devices)
    preload(ngap=True, rrc=False)
    if made[0]:
        await made[0].settled()

    async def stop() -> None:
        nodes.stop()

    return Running(CoreSubject(nodes), stop)


async def gnb(config: Config, host: Host, *, wlan: bool) -> Running:
    nodes: list[AccessNode] = [start_gnb(host, config.gnb)]
    if wlan:
        nodes.append(start_gateway(host, config.gateway))
    preload(ngap=True, rrc=True)

    async def stop() -> None:
        for node in nodes:
            node.stop()

    return Running(AccessSubject(nodes), stop)


async def ue(config: Config, host: Host, *, tun: bool, own_gnb: bool) -> Running:
    """With `own_gnb`, the radio link is in memory, and only N2 and N3 are on sockets."""
    radio = partial(MemoryNetwork, Wires()) if own_gnb else None
    group = UeGroup(host, config.ue, partial(_devices, host, tun), radio)
    cell = start_gnb(host, config.gnb, radio) if own_gnb else None
    wlan = "wlan" in config.ue.model_fields_set or any(
        each.access is Access.WLAN for each in config.ue.sessions
    )
    terminal = group.add(config.ue.supi, wlan=wlan)
    preload(ngap=own_gnb, rrc=True)

    async def switch_on() -> None:
        # Two UEs with the same devices most likely have the same IMSI, so this one must not even register.
        while not terminal.data.reserve_devices():  # noqa: ASYNC110
            await trio.sleep(_RESERVATION_PERIOD)
        terminal.start()

    host.nursery.start_soon(switch_on)

    async def stop() -> None:
        with trio.move_on_after(_SWITCH_OFF_TIME):
            await outcome_of(terminal.stop)
        if cell:
            cell.stop()

    return Running(UeSubject(terminal, list(Access) if wlan else [Access.NR], cell), stop)
