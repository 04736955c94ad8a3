"""What onlookers may see of the AMF: values with no keys in them."""

from dataclasses import dataclass

from amf.contexts import AccessRegistration, AmfUeContext
from amf.n2_peer import N2Peer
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
class AmfUeView:
    supi: str
    guti: Guti
    pei: str | None
    registrations: dict[Access, RegistrationView]
    """Only the accesses on which it is registered."""


@dataclass(frozen=True, slots=True)
class N2PeerView:
    name: str | None
    id: int | None
    access: Access
    address: Address
    tais: tuple[Tai, ...]
    connections: int


def view_of_ue(ue: AmfUeContext) -> AmfUeView:
    registered = {access: _view_of(each) for access, each in ue.registrations.items() if each.registered}
    return AmfUeView(ue.supi, ue.guti, ue.pei, registered)


def _view_of(registration: AccessRegistration) -> RegistrationView:
    connection = registration.connection
    return RegistrationView(
        access=registration.access,
        connected=connection is not None,
        ready=connection is not None and connection.is_ready and not connection.pending,
        node=connection.node.name if connection else None,
        tai=registration.tai,
        allowed_slices=registration.allowed_slices,
        algorithms=registration.security.algorithms,
        psis=tuple(sorted(registration.ue.psis_on(registration.access))),
        active_psis=tuple(sorted(connection.active_psis)) if connection else (),
    )


def view_of_node(node: N2Peer) -> N2PeerView:
    node_id = node.identity.id if node.identity else None
    return N2PeerView(node.name, node_id, node.access, node.link.peer, node.tais, len(node.amf_ue_ids))
