"""What onlookers may see of the AMF: values with no keys in them."""

from dataclasses import dataclass

from amf.contexts import AccessNode, Registration, Ue
from proto5g.identity import Access, Guti, Snssai, Tai
from runtime5g.links import Address


@dataclass(frozen=True, slots=True)
class RegistrationView:
    access: Access
    connected: bool
    ready: bool
    """Connected, with its context set up in the access network and no 5GMM procedure under way."""
    node: str | None
    tai: Tai | None
    allowed_slices: tuple[Snssai, ...]
    algorithms: str
    """Such as `NIA2 NEA0`."""
    psis: tuple[int, ...]
    active_psis: tuple[int, ...]
    """Those with a user plane."""


@dataclass(frozen=True, slots=True)
class UeView:
    supi: str
    guti: Guti
    pei: str | None
    registrations: dict[Access, RegistrationView]
    """Only the accesses on which it is registered."""


@dataclass(frozen=True, slots=True)
class AccessNodeView:
    name: str | None
    id: int | None
    access: Access
    address: Address
    tais: tuple[Tai, ...]
    connections: int


def view_of_ue(ue: Ue) -> UeView:
    registered = {access: _view_of(each) for access, each in ue.registrations.items() if each.registered}
    return UeView(ue.supi, ue.guti, ue.pei, registered)


def _view_of(registration: Registration) -> RegistrationView:
    connection = registration.connection
    return RegistrationView(
        access=registration.access,
        connected=connection is not None,
        ready=connection is not None and connection.is_ready and not connection.exchanges,
        node=connection.node.name if connection else None,
        tai=registration.tai,
        allowed_slices=registration.allowed_slices,
        algorithms=registration.security.algorithms,
        psis=tuple(sorted(registration.ue.psis_on(registration.access))),
        active_psis=tuple(sorted(connection.planes)) if connection else (),
    )


def view_of_node(node: AccessNode) -> AccessNodeView:
    node_id = node.identity.id if node.identity else None
    return AccessNodeView(node.name, node_id, node.access, node.link.peer, node.tais, len(node.connections))
