"""The AMF, as the SMF, scenarios and operators call it."""

from collections.abc import Callable

from amf.contexts import Connection, Core, Delivery, Route
from amf.n2 import N2
from amf.procedures import common, connections, deregistration, transport, user_plane
from amf.settings import AmfSettings
from amf.subscribers import Subscribers
from amf.views import AccessNodeView, UeView, view_of_node, view_of_ue
from proto5g.identity import Access, Snssai
from proto5g.n2 import N2Request, SetupRequest
from proto5g.nas.mm.values import IdentityType
from proto5g.sbi import SessionKey, SmfApi
from runtime5g.context import Context
from runtime5g.links import Closer, Network, Transport
from runtime5g.outcome import COMPLETED, Done, Outcome, Status, nobody

_NOT_REGISTERED = Outcome(Status.REFUSED, "the UE is not registered")


class Amf:
    """Implements `AmfApi`.

    A procedure pages an idle UE first. With no access named, it takes one on which the UE is connected,
    and NR before WLAN.
    """

    def __init__(self, context: Context, settings: AmfSettings, network: Network) -> None:
        self._core = Core(context, settings, Subscribers(context, settings))
        self._network = network
        self._listener: Closer | None = None

    def attach(self, smf: SmfApi) -> None:
        self._core.smf = smf

    def start(self) -> None:
        """Raises `SetupError`."""
        core = self._core
        core.subscribers.sequence_numbers.load()
        address = (core.settings.address, core.settings.port)
        self._listener = self._network.listen(Transport.SCTP, address, N2(core))

    def stop(self) -> None:
        if self._listener is None:
            return
        self._listener.close()
        self._listener = None
        for node in list(self._core.nodes.values()):
            node.link.close()
        self._core.subscribers.sequence_numbers.save()

    def ue(self, supi: str) -> UeView | None:
        """None for one that has never passed authentication."""
        ue = self._core.ues.get(supi)
        return view_of_ue(ue) if ue else None

    def ues(self) -> list[UeView]:
        """Those that are registered."""
        return [view for view in map(view_of_ue, self._core.ues.values()) if view.registrations]

    def access_nodes(self) -> list[AccessNodeView]:
        return [view_of_node(node) for node in self._core.nodes.values() if node.is_set_up]

    def release_connection(self, supi: str, access: Access | None = None, done: Done = nobody) -> None:
        """Send the UE to idle mode."""
        registration = transport.registration_for(self._core, supi, access)
        if registration and registration.connection:
            connections.release(registration.connection, done=done)
        else:
            done(COMPLETED if registration else _NOT_REGISTERED)

    def page(self, supi: str, access: Access | None = None, done: Done = nobody) -> None:
        """Bring the UE to connected mode, with no user plane that it does not ask for."""
        self._reach(supi, access, lambda _connection: done(COMPLETED), done)

    def send_test_mode(self, supi: str, octets: bytes, access: Access | None = None) -> None:
        """A TS 38.509 message. The UE's answer appears in the trace."""

        def failed(outcome: Outcome) -> None:
            self._core.context.discard("dropped_test_mode", outcome.reason, ue=supi)

        self._reach(supi, access, lambda connection: connection.send_nas(octets), failed)

    def request_identity(
        self, supi: str, kind: IdentityType, access: Access | None = None, done: Done = nobody
    ) -> None:
        self._reach(supi, access, lambda connection: common.request_identity(connection, kind, done), done)

    def update_configuration(
        self, supi: str, access: Access | None = None, done: Done = nobody, *, register_again: bool = False
    ) -> None:
        self._reach(
            supi, access, lambda ready: common.update_configuration(ready, register_again, done), done
        )

    def deregister(
        self, supi: str, access: Access | None = None, done: Done = nobody, *, reregister: bool = False
    ) -> None:
        """A UE that cannot be reached is de-registered locally."""
        if (registration := transport.registration_for(self._core, supi, access)) is None:
            done(_NOT_REGISTERED)
            return

        def unreachable(outcome: Outcome) -> None:
            connections.end_registration(registration, outcome.reason)
            done(outcome)

        order = Delivery(lambda connection: deregistration.order(connection, reregister, done), unreachable)
        connections.deliver(registration, order)

    def _reach(
        self,
        supi: str,
        access: Access | None,
        send: Callable[[Connection], None],
        failed: Done,
    ) -> None:
        if registration := transport.registration_for(self._core, supi, access):
            connections.deliver(registration, Delivery(send, failed))
        else:
            failed(_NOT_REGISTERED)

    def n1n2_message_transfer(self, key: SessionKey, n1: bytes | None, n2: N2Request | None) -> None:
        transport.downlink(self._core, key, n1, n2)

    def user_plane_activation(self, key: SessionKey, setup: SetupRequest | None) -> None:
        ue = self._core.ues.get(key.supi)
        for registration in ue.registrations.values() if ue else ():
            if registration.connection:
                user_plane.activation_answered(registration.connection, key.psi, setup)

    def sm_context_created(self, key: SessionKey, access: Access, snssai: Snssai) -> None:
        transport.session_created(self._core, key, Route(access, snssai))

    def sm_context_released(self, key: SessionKey) -> None:
        transport.session_released(self._core, key)
