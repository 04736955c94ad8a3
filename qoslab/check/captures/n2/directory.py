"""Which UE is behind an NGAP connection, across associations, reused identifiers and idle periods."""

from dataclasses import dataclass

from proto5g.identity import Access
from qoslab.capture.bounded import Bounded
from qoslab.check.captures.context import CaptureContext
from qoslab.check.captures.ue import ConnectionKey, FollowedUe

MOST_UES = 12_000
_MOST_DEREGISTERED, _MOST_UNANSWERED = 1024, 4096
_CONNECTIONS_OF_A_UE = 3


@dataclass(slots=True)
class FollowedConnection:
    ue: FollowedUe
    access: Access = Access.NR
    location: bytes = b""


class Directory:
    """Past its limit, the UE that has been silent longest is forgotten, with all that points to it."""

    def __init__(self, context: CaptureContext) -> None:
        self.forgotten = 0
        self.met = 0
        self._context = context
        self._ues: Bounded[FollowedUe, FollowedUe] = Bounded(MOST_UES)
        self._deregistered: Bounded[FollowedUe, FollowedUe] = Bounded(_MOST_DEREGISTERED)
        self._connections: dict[ConnectionKey, FollowedConnection] = {}
        self._by_amf_id: dict[bytes, FollowedConnection] = {}
        self._unanswered: Bounded[tuple[int, bytes], FollowedConnection] = Bounded(_MOST_UNANSWERED)
        self._by_tmsi: dict[int, FollowedUe] = {}
        self._by_supi: dict[str, FollowedUe] = {}

    def new_ue(self) -> FollowedUe:
        self.met += 1
        return FollowedUe(self._context, f"ue{self.met}")

    def by_tmsi(self, tmsi: int) -> FollowedUe | None:
        return self._by_tmsi.get(tmsi)

    def by_supi(self, supi: str, association: int, access: Access) -> FollowedUe | None:
        """Labs share test IMSIs, so one that is still connected through another node is another UE."""
        ue = self._by_supi.get(supi)
        for key in ue.connections if ue else ():
            other = self._connections.get(key)
            if other and other.ue is ue and other.access is access and key[0] != association:
                return None
        return ue

    def by_amf_id(self, amf_id: bytes) -> FollowedConnection | None:
        return self._by_amf_id.get(amf_id)

    def expect(self, association: int, ran_id: bytes, connection: FollowedConnection) -> None:
        """The RAN has opened a connection. The AMF's next message with this identifier is on it."""
        self._unanswered.put((association, ran_id), connection)

    def find(self, key: ConnectionKey, time: float, *, from_amf: bool) -> FollowedConnection:
        opened = self._unanswered.pop((key[0], key[2]), None) if from_amf and self._unanswered else None
        connection = None if opened else self._connections.get(key)
        if connection is None:
            connection = opened or FollowedConnection(self.new_ue())
            self.bind(key, connection)
        self.touch(connection.ue, time)
        return connection

    def bind(self, key: ConnectionKey, connection: FollowedConnection) -> None:
        ue = connection.ue
        keys = (key, *(other for other in ue.connections if other != key))
        for stale in keys[_CONNECTIONS_OF_A_UE:]:
            self._unbind(stale, ue)
        ue.connections = keys[:_CONNECTIONS_OF_A_UE]
        self._connections[key] = self._by_amf_id[key[1]] = connection

    def release(self, key: ConnectionKey, time: float) -> FollowedConnection | None:
        if (connection := self._connections.get(key)) is None:
            return None
        ue = connection.ue
        self._unbind(key, ue)
        moved = bool(ue.connections) and ue.connections[0] != key
        ue.connections = tuple(other for other in ue.connections if other != key)
        for session in ue.sessions.values():
            if session.access is connection.access and not moved:
                session.deactivate(time)
        if ue.deregistered and not ue.sessions and not ue.connections:
            self._ues.pop(ue, None)
            if oldest := self._deregistered.put(ue, ue):
                self._forget(oldest, time)
        return connection

    def touch(self, ue: FollowedUe, time: float) -> None:
        if ue in self._ues:
            self._ues.move_to_end(ue)
            return
        self._deregistered.pop(ue, None)
        if oldest := self._ues.put(ue, ue):
            self.forgotten += bool(oldest.sessions)
            self._forget(oldest, time)

    def name(self, ue: FollowedUe, supi: str) -> None:
        if ue.supi and self._by_supi.get(ue.supi) is ue:
            del self._by_supi[ue.supi]
        ue.supi = ue.name = supi
        self._by_supi[supi] = ue

    def assign(self, ue: FollowedUe, tmsi: int) -> None:
        """The one before stays valid too, since the UE may not have got the new one (TS 24.501 5.4.4.6)."""
        self._drop_tmsis(ue, ue.tmsis[1:])
        ue.tmsis = (tmsi, *ue.tmsis[:1])
        self._by_tmsi[tmsi] = ue

    def followed(self) -> list[FollowedUe]:
        return list(self._ues)

    def _unbind(self, key: ConnectionKey, ue: FollowedUe) -> None:
        connection = self._connections.get(key)
        if connection and connection.ue is ue:
            del self._connections[key]
        if (connection := self._by_amf_id.get(key[1])) and connection.ue is ue:
            del self._by_amf_id[key[1]]

    def _drop_tmsis(self, ue: FollowedUe, tmsis: tuple[int, ...]) -> None:
        for tmsi in tmsis:
            if self._by_tmsi.get(tmsi) is ue:
                del self._by_tmsi[tmsi]

    def _forget(self, ue: FollowedUe, time: float) -> None:
        ue.close(time, at_end=False)
        for key in ue.connections:
            self._unbind(key, ue)
        self._drop_tmsis(ue, ue.tmsis)
        if ue.supi and self._by_supi.get(ue.supi) is ue:
            del self._by_supi[ue.supi]
