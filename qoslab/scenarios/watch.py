"""The scenario's view of the trace: what has been seen, and waiting for what has not."""

from collections.abc import Callable
from typing import TypeVar

import trio

from proto5g.radio.rrc import DrbToAddMod, RRCReconfiguration, RRCSetup
from qoslab.scenarios.contents.names import Family
from qoslab.scenarios.sightings import Sighting, sightings_of
from runtime5g.trace import Event

T = TypeVar("T")

EVENT_LIMIT = 200_000


class Watch:
    """A trace listener. Sightings are taken in order within each protocol, and none is taken twice."""

    def __init__(self, is_ours: Callable[[Event], bool]) -> None:
        self._is_ours = is_ours
        self._news = trio.Event()
        self._drbs: dict[tuple[int, int | None], int] = {}
        self.events: list[Event] = []
        self.sightings: list[Sighting] = []
        self.cursors: dict[Family, int] = {}
        self.present = 0
        """Where the sightings since the last stimulus start."""
        self.dropped = 0

    def __call__(self, event: Event) -> None:
        if not self._is_ours(event):
            return
        if len(self.events) >= EVENT_LIMIT:
            self.dropped += 1
            return
        self.events.append(event)
        for sighting in sightings_of(event):
            self.sightings.append(sighting)
            self._follow_bearers(sighting.message)
        self._news.set()

    async def until(self, find: Callable[[], T | None], deadline: float) -> T | None:
        with trio.move_on_at(deadline):
            while find() is None:
                self._news = trio.Event()
                await self._news.wait()
        return find()

    def pass_over_the_past(self) -> None:
        """What came before a stimulus cannot be the answer to it."""
        self.present = len(self.sightings)
        self.cursors = dict.fromkeys(Family, self.present)

    def forget(self) -> None:
        for sighting in self.sightings:
            sighting.taken = True

    def unclaimed_sm(self) -> list[Sighting]:
        """Every 5GSM message of the UE must be expected by some step, in order."""
        return [sighting for sighting in self.sightings if sighting.is_ue_sm and not sighting.taken]

    def next_named(self, family: Family, name: str) -> Sighting | None:
        later = self.sightings[self.cursors.get(family, 0) :]
        fresh = (seen for seen in later if seen.family is family and not seen.taken and not seen.is_ue_sm)
        return next((seen for seen in fresh if seen.name == name), None)

    def latest_from_ue(self, *names: str) -> Sighting | None:
        return next((seen for seen in reversed(self.sightings) if seen.is_ue_sm and seen.name in names), None)

    def take(self, sighting: Sighting) -> None:
        sighting.taken = True
        if not sighting.is_ue_sm:
            self.cursors[sighting.family] = self.sightings.index(sighting) + 1

    def drb_of(self, psi: int, qfi: int) -> int | None:
        """By what the gNB signalled: the DRB mapped to the QFI, else the default one (TS 37.324 5.2.1)."""
        return self._drbs.get((psi, qfi), self._drbs.get((psi, None)))

    def _follow_bearers(self, message: object) -> None:
        if isinstance(message, RRCSetup):
            self._drbs.clear()
        elif isinstance(message, RRCReconfiguration):
            self._drbs = {key: drb for key, drb in self._drbs.items() if drb not in message.released_drbs}
            for drb in message.drbs:
                self._map(drb)

    def _map(self, drb: DrbToAddMod) -> None:
        for qfi in drb.qfis_to_release:
            self._drbs.pop((drb.psi, qfi), None)
        flows: list[int | None] = [*drb.qfis_to_add, *[None] * drb.default]
        self._drbs |= {(drb.psi, qfi): drb.identity for qfi in flows}
