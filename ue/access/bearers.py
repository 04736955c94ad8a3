"""The UE's DRBs, and the SDAP mapping of uplink QoS flows to them (TS 38.331 5.3.5.6, TS 37.324 5.2.1)."""

from proto5g.radio import rls, sdap
from proto5g.radio.rrc import RRCReconfiguration
from proto5g.radio.sdap import Drb


class DrbTable:
    """Those of one RRC connection."""

    __slots__ = ("_headers", "_sti", "_version", "drbs")

    def __init__(self, version: bytes, sti: bytes) -> None:
        self._version = version
        self._sti = sti
        self.drbs: dict[int, Drb] = {}
        self._headers: dict[tuple[int, int], bytes] = {}

    def reconfigure(self, message: RRCReconfiguration) -> None:
        """To release a DRB or a flow that is not there is no error (5.3.5.6.4)."""
        for identity in message.released_drbs:
            self.drbs.pop(identity, None)
        for change in message.drbs:
            old = self.drbs.get(change.identity)
            qfis = old.qfis if old and old.psi == change.psi else frozenset()
            qfis = qfis.difference(change.qfis_to_release).union(change.qfis_to_add)
            self.drbs[change.identity] = Drb(change.psi, change.default, qfis)
        self._headers.clear()

    def serve(self, psi: int) -> bool:
        return sdap.drb_for(self.drbs, psi, None) is not None

    def uplink_header(self, psi: int, qfi: int) -> bytes | None:
        """All that goes before a packet of this flow; None where its PDU session has no DRB."""
        header = self._headers.get((psi, qfi))
        if header is None and (drb := sdap.drb_for(self.drbs, psi, qfi)) is not None:
            header = rls.drb_header(self._version, self._sti, psi, drb, sdap.uplink_header(qfi))
            self._headers[psi, qfi] = header
        return header
