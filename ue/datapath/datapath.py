"""The user plane of one UE: 5GSM tells it of PDU sessions, and the access stratum hands it downlink."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from proto5g.identity import Access
from runtime5g.context import Context
from runtime5g.links import SetupError
from ue.datapath.loop import LoopModeB
from ue.datapath.session import SessionPath, UeResources
from ue.datapath.settings import DataPathSettings
from ue.ports import AccessStratum, UeSessionView
from userplane.devices.base import Devices


class DataPath:
    """A `SessionListener` and a `DownlinkSink`."""

    __slots__ = ("_loop", "_names_taken", "_paths", "_shared", "_views")

    def __init__(
        self,
        context: Context,
        name: str,
        settings: DataPathSettings,
        devices: Devices | None,
        accesses: Mapping[Access, AccessStratum],
        need_user_plane: Callable[[Access, int], None],
        number: int = 1,
    ) -> None:
        """`number` is the 1 of `ue1s5`. `need_user_plane(access, psi)` is called each time uplink has to
        wait for a bearer, also while a service request is under way."""
        self._shared = UeResources(context, name, number, settings, devices, accesses, need_user_plane)
        self._views: dict[int, UeSessionView] = {}
        self._paths: dict[int, SessionPath] = {}
        self._loop: LoopModeB | None = None
        self._names_taken: str | None = None

    @property
    def device_fault(self) -> str | None:
        """Why a device could not be made, or was lost, and the remedy."""
        faults = (self._names_taken, *(path.device_fault for path in self._paths.values()))
        return next(filter(None, faults), None)

    @property
    def has_its_devices(self) -> bool:
        """Each PDU session has its own, unless the UE was given none to make."""
        return self._shared.devices is None or all(path.device_name for path in self._paths.values())

    def reserve_devices(self) -> bool:
        """False while another UE has these names. This one must then take none that the other may need."""
        if self._shared.devices is None:
            return True
        try:
            self._shared.devices.reserve(self._shared.device_stem)
        except SetupError as error:
            if not self._names_taken:
                self._shared.context.counters["device_failures"] += 1
                self._shared.context.log.error(str(error))
            self._names_taken = str(error)
            return False
        self._names_taken = None
        return True

    def session(self, psi: int) -> SessionPath | None:
        """Without devices, nothing is built for a PDU session until it is needed."""
        if psi not in self._paths and psi in self._views:
            shared = self._shared if self.reserve_devices() else replace(self._shared, devices=None)
            self._paths[psi] = SessionPath(shared, self._views[psi])
        return self._paths.get(psi)

    def session_changed(self, session: UeSessionView) -> None:
        old = self._views.get(session.psi)
        if old and _identity(old) != _identity(session):
            self.session_released(session.psi)
        self._views[session.psi] = session
        if path := self._paths.get(session.psi):
            path.change(session)
        elif self._shared.devices is not None:
            self.session(session.psi)

    def session_released(self, psi: int) -> None:
        self._views.pop(psi, None)
        if path := self._paths.pop(psi, None):
            path.close()

    def stop(self) -> None:
        for psi in list(self._views):
            self.session_released(psi)
        if self._loop:
            self._loop.open()

    def inject(self, psi: int, packet: bytes) -> None:
        """Send any packet into the PDU session's device, as an application would."""
        if (path := self.session(psi)) is None:
            raise LookupError(f"the UE has no PDU session {psi}")
        path.inject(packet)

    def test_mode_received(self, message: bytes) -> bytes | None:
        self._loop = self._loop or LoopModeB(self._shared.context, self._loop_back)
        return self._loop.command(message)

    def downlink(self, psi: int, qfi: int | None, rqi: bool, packets: list[bytes]) -> None:
        if (path := self.session(psi)) is None:
            self._shared.context.counters["dropped_unknown_session"] += len(packets)
        elif packets := path.downlink(qfi, rqi, packets):
            if self._loop and self._loop.closed:
                self._loop.take(psi, packets)
            else:
                path.deliver(packets)

    def bearers_changed(self) -> None:
        for path in list(self._paths.values()):
            path.retry_held()

    def _loop_back(self, psi: int, packets: list[bytes]) -> None:
        if path := self._paths.get(psi):
            path.uplink(packets)


def _identity(session: UeSessionView) -> tuple[object, ...]:
    """What no modification changes."""
    return session.session_type, session.ipv4, session.interface_id
