"""The mapping of one UE's QoS flows to DRBs, and the reconfiguration that brings the UE to it.

Any RRC message may be lost, so the UE may hold what it last confirmed or anything that it was sent since.
`changes` leads to the wanted mapping from every one of those states, which makes it safe to repeat.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from proto5g.radio.rrc import DRB_IDENTITIES, DrbToAddMod
from proto5g.radio.sdap import Drb, drb_for


class DrbMapping:
    __slots__ = ("_ever", "_unconfirmed", "wanted")

    def __init__(self) -> None:
        self.wanted: dict[int, Drb] = {}
        self._unconfirmed: dict[int, set[Drb]] = {}
        """For each identity with an unconfirmed change, the earlier DRBs that the UE may have under it."""
        self._ever: set[tuple[int, int]] = set()

    @property
    def settled(self) -> bool:
        return not self._unconfirmed

    def plan(self, flows: Mapping[int, Sequence[int]]) -> None:
        """Fit the mapping to the QFIs of each PDU session, moving no flow that need not move.

        A PDU session's first flow is on its default DRB and each further one gets a DRB of its own. When
        identities run out, further flows share the default DRB, and a new PDU session takes a flow's DRB.
        """
        drbs = self._remaining(flows)
        for psi, qfis in flows.items():
            if drb_for(drbs, psi, None) is None:
                identity = self._free(drbs) or max(held for held, drb in drbs.items() if not drb.default)
                drbs[identity] = Drb(psi, True, frozenset(qfis[:1]))
        mapped = {(drb.psi, qfi) for drb in drbs.values() for qfi in drb.qfis}
        for psi, qfis in flows.items():
            for qfi in qfis:
                if (psi, qfi) not in mapped:
                    self._place(drbs, psi, qfi)
        self._want(drbs)

    def changes(self) -> tuple[tuple[DrbToAddMod, ...], tuple[int, ...]]:
        """The DRBs to add or modify, and those to release, which the UE does first (TS 38.331 5.3.5.6.1)."""
        added, released = [], []
        for identity, earlier in sorted(self._unconfirmed.items()):
            drb = self.wanted.get(identity)
            if drb is None or any((old.psi, old.default) != (drb.psi, drb.default) for old in earlier):
                released.append(identity)
                earlier = set()
            if drb is not None:
                stale = {qfi for old in earlier for qfi in old.qfis} - drb.qfis
                qfis = tuple(sorted(drb.qfis)), tuple(sorted(stale))
                added.append(DrbToAddMod(identity, drb.psi, drb.default, *qfis))
        return tuple(added), tuple(released)

    def confirm(self) -> None:
        self._unconfirmed.clear()

    def for_downlink(self, psi: int, qfi: int) -> int | None:
        """A flow stays on the default DRB until the UE has confirmed its own."""
        identity = drb_for(self.wanted, psi, qfi)
        return drb_for(self.wanted, psi, None) if identity in self._unconfirmed else identity

    def has_served(self, identity: int, psi: int) -> bool:
        """Packets may still be under way on a DRB that has since been released."""
        return (identity, psi) in self._ever

    def _remaining(self, flows: Mapping[int, Sequence[int]]) -> dict[int, Drb]:
        remaining = {}
        for identity, drb in self.wanted.items():
            if drb.psi in flows and ((qfis := drb.qfis.intersection(flows[drb.psi])) or drb.default):
                remaining[identity] = drb if qfis == drb.qfis else replace(drb, qfis=qfis)
        return remaining

    def _free(self, drbs: Mapping[int, Drb]) -> int | None:
        """The lowest free identity; one that the UE may still hold only if there is no other."""
        last_resort = None
        for identity in DRB_IDENTITIES:
            if identity not in drbs:
                if identity not in self.wanted and identity not in self._unconfirmed:
                    return identity
                last_resort = last_resort or identity
        return last_resort

    def _place(self, drbs: dict[int, Drb], psi: int, qfi: int) -> None:
        if identity := self._free(drbs):
            drbs[identity] = Drb(psi, False, frozenset({qfi}))
        elif default := drb_for(drbs, psi, None):
            drbs[default] = replace(drbs[default], qfis=drbs[default].qfis | {qfi})

    def _want(self, drbs: dict[int, Drb]) -> None:
        for identity in drbs.keys() | self.wanted.keys():
            old, new = self.wanted.get(identity), drbs.get(identity)
            if old is not new:
                self._unconfirmed.setdefault(identity, set()).update([old] if old else [])
                if new:
                    self._ever.add((identity, new.psi))
        self.wanted = drbs
