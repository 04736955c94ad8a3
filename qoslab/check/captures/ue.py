"""One captured UE: what its 5GMM messages tell of who it is, of its keys and of its PDU sessions."""

from collections.abc import Collection

from proto5g.identity import Access, Plmn
from proto5g.nas.mm import codec
from proto5g.nas.mm import messages as mm
from proto5g.nas.sm import messages as sm
from proto5g.nas.sm.codec import SM_DISCRIMINATOR
from proto5g.octets import DecodeError
from qoslab.check.captures.context import CaptureContext
from qoslab.check.captures.judging import judge
from qoslab.check.captures.n3.plane import UserPlane
from qoslab.check.captures.observations import CipheredNas, NotForwarded, Transported, UnreadableNas
from qoslab.check.captures.security.ciphering import NasDecipherer
from qoslab.check.captures.session import FollowedSession
from qoslab.check.replay import Replay
from qoslab.check.results import decoded, why_unreadable

_PAYLOAD_START, _PSI_IEI = 6, 0x12

ConnectionKey = tuple[int, bytes, bytes]
"""The association, and the AMF's and the RAN's identifier of a UE as they are encoded."""


class FollowedUe:
    __slots__ = (
        "_context",
        "_replay",
        "_settled_psis",
        "_warned",
        "connections",
        "decipherer",
        "deregistered",
        "fresh",
        "looped",
        "name",
        "network",
        "sessions",
        "supi",
        "tmsis",
    )

    def __init__(self, context: CaptureContext, name: str) -> None:
        self.name = name
        self.supi: str | None = None
        self.tmsis: tuple[int, ...] = ()
        self.connections: tuple[ConnectionKey, ...] = ()
        self.network: Plmn | None = None
        """That of its SUCI or 5G-GUTI."""
        self.decipherer = NasDecipherer()
        self.sessions: dict[int, FollowedSession] = {}
        self.fresh = False
        """Its initial registration is in the capture, so it has no PDU session from before."""
        self.looped = False
        """Its test loop has been closed (TS 38.509 5.3.2)."""
        self.deregistered = False
        self._context = context
        self._replay: Replay | None = None
        self._settled_psis = 0
        """A bit for each PSI that was seen to become inactive."""
        self._warned = False

    def session(self, psi: int, access: Access) -> FollowedSession:
        """The identities that no PDU session can have share one, which is never active."""
        psi = psi if psi in sm.PSIS else 0
        session = self.sessions.get(psi)
        if session is None:
            context = self._context
            self._replay = self._replay or Replay(self.name, context.settings, context.clock, follow=True)
            self._replay.name = self.name
            known = self.fresh or not psi or bool(self._settled_psis >> psi & 1)
            session = FollowedSession(
                context,
                self._replay,
                UserPlane(context.results, context.tunnels, self, psi),
                access,
                known=known,
            )
            self.sessions[psi] = session
        return session

    def downlink_transport(
        self, frame: int, time: float, access: Access, plain: bytes, *, with_n2: bool
    ) -> None:
        octets, rest = _payload(plain)
        psi = octets[1] if len(octets) > 1 else 0
        transport = None if rest == bytes((_PSI_IEI, psi)) else _transport(plain)
        if isinstance(transport, mm.DlNasTransport) and transport.cause is not None:
            self._sent_back(frame, transport)
            return
        self._context.sm_downlinks += 1
        session = self.session(psi, access)
        downlink = session.downlink(frame, time, octets, with_n2=with_n2)
        if isinstance(transport, mm.DlNasTransport):
            downlink.findings += judge(Transported(transport, downlink.psi))
        if downlink.known and downlink.before and not downlink.session and not downlink.answers:
            self.end_session(psi, time)

    def uplink_transport(self, frame: int, time: float, access: Access, plain: bytes) -> None:
        octets, _ = _payload(plain)
        if decoded(octets) is None and (why := why_unreadable(octets)):
            self._context.results.report_gap(UnreadableNas(why), frame, self.name)
        if len(octets) < 4 or octets[0] != SM_DISCRIMINATOR:
            return
        psi, kind = octets[1] if octets[1] in sm.PSIS else 0, octets[3]
        if kind == sm.EstablishmentRequest.TYPE and not (self._replay and self._replay.awaits(octets)):
            self.end_session(psi, time)
        self.session(psi, access).uplink(frame, time, octets)
        if kind == sm.ReleaseComplete.TYPE:
            self.end_session(psi, time)

    def end_session(self, psi: int, time: float) -> None:
        self._settled_psis |= 1 << psi
        if session := self.sessions.pop(psi, None):
            session.end(time)
        if self.deregistered and not self.sessions:
            self._replay = None

    def keep_only(self, psis: Collection[int], access: Access, time: float) -> None:
        """The other PDU sessions of this access have ended with no 5GSM message (TS 24.501 6.1.3.2)."""
        for session in [each for each in self.sessions.values() if each.access is access]:
            if session.psi not in psis:
                self.end_session(session.psi, time)

    def close(self, time: float, *, at_end: bool) -> None:
        for session in self.sessions.values():
            session.end(time, at_end=at_end)
        self.sessions.clear()
        self._replay = None

    def lose_track(self) -> None:
        """What a message did cannot be told, so nothing that follows may be judged by what came before."""
        self.fresh, self._settled_psis = False, 0
        for session in self.sessions.values():
            session.lose_track()

    def unreadable(self, frame: int) -> None:
        self.lose_track()
        if not self._warned:
            self._warned = True
            self._context.ciphered_ues += 1
            ciphered = CipheredNas(self.name, self.decipherer.ciphering, self.decipherer.obstacle)
            self._context.results.report_gap(ciphered, frame, self.name)

    def _sent_back(self, frame: int, transport: mm.DlNasTransport) -> None:
        assert transport.cause is not None
        if self._replay:
            self._replay.not_forwarded(transport.payload, transport.cause, transport.back_off)
        self._context.results.report(NotForwarded(transport), frame, self.name, transport.psi)


def _payload(transport: bytes) -> tuple[bytes, bytes]:
    """The payload container, and the IEs after it."""
    end = _PAYLOAD_START + int.from_bytes(transport[4:_PAYLOAD_START])
    return transport[_PAYLOAD_START:end], transport[end:]


def _transport(plain: bytes) -> mm.MmMessage | None:
    try:
        return codec.decode(plain)
    except DecodeError:
        return None
