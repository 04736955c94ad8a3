"""The user plane of one UE: 5GSM tells it of PDU sessions, and the access stratum hands it downlink."""

from collections.abc import Callable, Mapping

from proto5g.identity import Access
from runtime5g.context import Context
from ue.datapath.loop import LoopModeB
from ue.datapath.session import SessionPath, UeResources
from ue.datapath.settings import DataPathSettings
from ue.ports import AccessStratum, UeSessionView
from userplane.devices.base import Devices


class DataPath:
    """A `SessionListener` and a `DownlinkSink`."""

    __slots__ = ("_loop", "_paths", "_shared", "_views")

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

    def session(self, psi: int) -> SessionPath | None:
        """Without devices, nothing is built for a PDU session until it is needed."""
        if psi not in self._paths and psi in self._views:
            self._paths[psi] = SessionPath(self._shared, self._views[psi])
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
