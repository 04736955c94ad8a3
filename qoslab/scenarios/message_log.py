"""The scenario's view of the trace: what has been seen, and waiting for what has not."""

from collections.abc import Callable, Collection, Iterator
from typing import TypeVar

import trio

from proto5g.radio.rrc import DrbToAddMod, RRCReconfiguration, RRCSetup
from qoslab.scenarios.contents.names import Family
from qoslab.scenarios.observed import ObservedMessage, observe
from qoslab.scenarios.results import Inconclusive
from qoslab.scenarios.sides import Side
from runtime5g.trace import Event, InternalError, LostEvents, Node, RefusalEvent, TableChange

T = TypeVar("T")

EVENT_LIMIT = 200_000


class MessageLog:
    """A trace listener. Messages are taken in order within each protocol, and none is taken twice."""

    def __init__(self, side: Side, is_ours: Callable[[Event], bool]) -> None:
        self._side = side
        self._is_ours = is_ours
        self._news = trio.Event()
        self._drbs: dict[tuple[int, int | None], int] = {}
        self.events: list[Event] = []
        self.messages: list[ObservedMessage] = []
        self.cursors: dict[Family, int] = {}
        self.present = 0
        """Where the messages since the last stimulus start."""
        self.refusals: dict[int, RefusalEvent] = {}
        """By nodes that are not under test, and that no step has expected. The keys are into `events`."""
        self.psis: set[int] = set()
        """Of the PDU sessions that the UE has had, or asked for."""
        self.spoiled: str | None = None
        """Why no verdict may rest on this log."""

    def __call__(self, event: Event) -> None:
        # Whichever UE it hit, a bug may have left the node in any state.
        if isinstance(event, InternalError):
            self._spoil(str(event))
        elif isinstance(event, LostEvents):
            self._spoil(event.text)
        elif not self._is_ours(event):
            return
        if len(self.events) >= EVENT_LIMIT:
            self._spoil(f"the lab recorded more than the limit of {EVENT_LIMIT:,} events")
            return
        position = len(self.events)
        self.events.append(event)
        if isinstance(event, RefusalEvent) and event.by not in self._side.nodes:
            self.refusals[position] = event
        elif isinstance(event, TableChange):
            self.psis.add(event.psi)
        for message in observe(event, self._side):
            if message.family is Family.SM and message.from_ue:
                self.psis |= message.psis
            elif message.family is Family.SM:
                # What the scenario itself had held up has now come after all.
                self.withdraw_refusals(message.psis, Node.SCENARIO)
            message.position = position
            self.messages.append(message)
            self._follow_bearers(message.message)
        self._news.set()

    def _spoil(self, why: str) -> None:
        self.spoiled = self.spoiled or why
        self._news.set()

    def require_sound(self) -> None:
        if self.spoiled:
            raise Inconclusive(self.spoiled)

    async def until(self, find: Callable[[], T | None], deadline: float) -> T | None:
        with trio.move_on_at(deadline):
            while find() is None and not self.spoiled:
                if self._news.is_set():
                    self._news = trio.Event()
                await self._news.wait()
        self.require_sound()
        return find()

    def pass_over_the_past(self) -> None:
        """What came before a stimulus cannot be the answer to it."""
        self.present = len(self.messages)
        self.cursors = dict.fromkeys(Family, self.present)

    def forget(self) -> None:
        """The preamble has reached its state all the same, but a QoS flow that was refused stays missing."""
        for message in self.messages:
            message.taken = True
        self.refusals = {place: each for place, each in self.refusals.items() if each.qfi is not None}

    def withdraw_refusals(self, psis: Collection[int | None], by: Node | None = None) -> None:
        self.refusals = {
            place: each
            for place, each in self.refusals.items()
            if each.psi not in psis or by not in (None, each.by)
        }

    def must_be_expected(self, message: ObservedMessage) -> bool:
        """Every 5GSM message of the side under test must be expected by some step, in order."""
        return message.family is Family.SM and message.from_ue == self._side.is_ue

    def unexpected(self) -> list[ObservedMessage]:
        return [seen for seen in self.messages if not seen.taken and self.must_be_expected(seen)]

    def possibly_unexpected(self) -> ObservedMessage | None:
        """One of the side under test that could not be read, and may have been a 5GSM message."""
        unread = (seen for seen in self.messages if seen.unreadable and not seen.taken)
        return next(
            (seen for seen in unread if seen.from_ue == self._side.is_ue and seen.may_be(Family.SM, None)),
            None,
        )

    def ahead(self, family: Family) -> Iterator[ObservedMessage]:
        """What a step about that protocol may yet take or pass over, among the messages of all protocols."""
        later = self.messages[self.cursors.get(family, 0) :]
        return (seen for seen in later if not seen.taken and not self.must_be_expected(seen))

    def next_named(self, family: Family, name: str) -> ObservedMessage | None:
        return next((seen for seen in self.ahead(family) if (seen.family, seen.name) == (family, name)), None)

    def latest_from_ue(self, *names: str) -> ObservedMessage | None:
        return next((seen for seen in reversed(self.messages) if seen.is_ue_sm and seen.name in names), None)

    def take(self, message: ObservedMessage) -> None:
        message.taken = True
        if not self.must_be_expected(message):
            self.cursors[message.family] = self.messages.index(message) + 1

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
