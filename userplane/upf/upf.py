"""The UPF as the SMF, scenarios and the control API see it."""

from collections.abc import Iterable

from proto5g.sbi import SessionKey
from runtime5g.context import Context
from runtime5g.links import Network
from userplane.devices.base import Devices, Prefix
from userplane.n3 import N3Endpoint
from userplane.n4 import Forwarding, UpfReports
from userplane.upf.n6 import DataNetwork
from userplane.upf.session import UpfResources, UpfSession
from userplane.upf.settings import UpfSettings


class Upf:
    """A `UpfApi`."""

    def __init__(
        self, context: Context, settings: UpfSettings, network: Network, devices: Devices | None
    ) -> None:
        self._n3 = N3Endpoint(context, network, str(settings.address), settings.n3_address)
        self._n6 = DataNetwork(context, settings, devices)
        self._context = context
        self.sessions: dict[SessionKey, UpfSession] = {}

    @property
    def device_fault(self) -> str | None:
        """Why a device on N6 could not be made, or was lost, and the remedy."""
        return self._n6.device_fault

    def attach(self, reports: UpfReports) -> None:
        self._shared = UpfResources(self._context, self._n3, self._n6, reports)

    def start(self, pools: Iterable[Prefix] = ()) -> None:
        """The N6 device takes the first address of each of the SMF's UE pools, and so their routes."""
        self._n3.start()
        self._n6.start(pools)

    def stop(self) -> None:
        for key in list(self.sessions):
            self.delete_session(key)
        self._n3.stop()
        self._n6.stop()

    def set_session(self, key: SessionKey, forwarding: Forwarding) -> None:
        self._context.guard(*key, lambda _outcome: self._give_up(key), self._set_session, key, forwarding)

    def _give_up(self, key: SessionKey) -> None:
        self._shared.reports.session_failed(key)
        self.delete_session(key)

    def _set_session(self, key: SessionKey, forwarding: Forwarding) -> None:
        session = self.sessions.get(key)
        if session and _identity(session.forwarding) == _identity(forwarding):
            session.change(forwarding)
        else:
            self.delete_session(key)
            self.sessions[key] = UpfSession(self._shared, key, forwarding)

    def delete_session(self, key: SessionKey) -> None:
        if session := self.sessions.pop(key, None):
            session.close()

    def send_downlink(
        self, key: SessionKey, packet: bytes, qfi: int | None = None, rqi: bool = False
    ) -> None:
        """Send any packet into one PDU session, whatever its addresses. Without `qfi` the rules mark it."""
        if key not in self.sessions:
            raise LookupError(f"the UPF has no PDU session {key.psi} of {key.supi}")
        if qfi is not None and not 0 <= qfi <= 63:
            raise ValueError(f"a QFI lies between 0 and 63; {qfi} does not")
        self.sessions[key].downlink([packet], qfi, rqi)


def _identity(forwarding: Forwarding) -> tuple[object, ...]:
    """What no modification changes."""
    return forwarding.session_type, forwarding.uplink_teid, forwarding.ipv4, forwarding.ipv6_prefix
