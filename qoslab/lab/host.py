"""What the nodes of one process stand on."""

from collections.abc import Callable
from dataclasses import dataclass, field

import trio

from runtime5g.links import Network
from runtime5g.service import Service
from runtime5g.trace import Node, Trace
from userplane.devices.base import Devices

NetworkFactory = Callable[[Service], Network]
DeviceFactory = Callable[[Service], Devices | None]


def no_devices(_service: Service) -> None:
    return None


@dataclass
class Host:
    """The nodes run until the nursery is cancelled."""

    nursery: trio.Nursery
    network: NetworkFactory
    trace: Trace = field(default_factory=Trace)
    services: dict[Node, Service] = field(default_factory=dict)

    @property
    def internal_errors(self) -> int:
        return self.trace.internal_errors

    def service(self, node: Node) -> Service:
        service = self.services[node] = Service(node, self.trace)
        self.nursery.start_soon(service.run, name=node)
        return service
