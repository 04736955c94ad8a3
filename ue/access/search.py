"""Cell search: which of the gNBs that answered a heartbeat can be camped on (TS 38.304 5.2.3)."""

from dataclasses import dataclass

from proto5g.identity import Plmn
from proto5g.radio import rls, rrc
from runtime5g.links import Address

_MOST_CANDIDATES = 256


@dataclass(frozen=True, slots=True)
class Cell:
    address: Address
    version: bytes
    foreign: bool
    epoch: int
    """Changes when the cell has forgotten us. Of UERANSIM's cell, its STI."""
    sib1: rrc.SIB1


def epoch_of(sti: bytes, ack: rls.HeartbeatAck) -> int:
    return int.from_bytes(sti) if ack.epoch is None else ack.epoch


@dataclass(slots=True)
class _Candidate:
    version: bytes
    foreign: bool
    epoch: int
    mib: rrc.MIB | None = None
    sib1: rrc.SIB1 | None = None


class Search:
    """One round of it. The first suitable cell wins, as there are no signal levels worth comparing."""

    __slots__ = ("_candidates", "_plmn")

    def __init__(self, plmn: Plmn | None) -> None:
        self._plmn = plmn
        self._candidates: dict[Address, _Candidate] = {}

    def acknowledged(self, source: Address, frame: rls.Frame, ack: rls.HeartbeatAck) -> None:
        if source not in self._candidates and len(self._candidates) < _MOST_CANDIDATES:
            self._candidates[source] = _Candidate(frame.version, ack.epoch is None, epoch_of(frame.sti, ack))

    def informed(self, source: Address, message: rrc.MIB | rrc.SIB1) -> Cell | None:
        """The cell, once it is known to be suitable."""
        if (found := self._candidates.get(source)) is None:
            return None
        if isinstance(message, rrc.MIB):
            found.mib = message
        else:
            found.sib1 = message
        if not found.mib or found.mib.barred or not found.sib1 or self._plmn not in (None, found.sib1.plmn):
            return None
        return Cell(source, found.version, found.foreign, found.epoch, found.sib1)

    def outcome(self) -> str:
        """Why no cell was suitable, for the log."""
        cells = self._candidates.values()
        if others := {
            str(cell.sib1.plmn) for cell in cells if cell.sib1 and self._plmn not in (None, cell.sib1.plmn)
        }:
            return f"the cells belong to {', '.join(sorted(others))}, not to {self._plmn}"
        if any(cell.mib and cell.mib.barred for cell in cells):
            return "the cell is barred: its gNB has no AMF yet"
        return "no gNB answers"
