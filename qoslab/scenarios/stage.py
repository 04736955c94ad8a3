"""The state that the steps of one running scenario share."""

import itertools
from collections.abc import Callable
from typing import TypeVar

import trio

from proto5g.nas.sm.messages import PSIS, EstablishmentRequest
from qoslab.scenarios.bench import Bench, NetworkFacts, SessionFacts
from qoslab.scenarios.clock import is_virtual
from qoslab.scenarios.results import Mismatch, Unsupported
from qoslab.scenarios.sightings import Sighting
from qoslab.scenarios.steps.actions import Action
from qoslab.scenarios.steps.base import PsiChoice
from qoslab.scenarios.watch import Watch
from runtime5g.trace import Event, Node

T = TypeVar("T")

_POLL = 0.1


class Stage:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.watch = Watch(self._concerns_our_ue)
        self.serials = itertools.count(1)
        self.first_psi: int | None = None
        self.stimulus_time = trio.current_time()
        self.stimulus_index = 0
        """Into `watch.events`."""
        self.sent: bytes | None = None
        """The 5GSM message that was the last stimulus, if it was one."""
        self.latest: Sighting | None = None
        """What the last `expect` took."""
        self.no_test_loop: str | None = "the preamble closed no test loop: give it 'test_loop: B'"

    def _concerns_our_ue(self, event: Event) -> bool:
        return not (event.ue.startswith("imsi-") and self.bench.supi not in ("", event.ue))

    async def stimulate(self, action: Action) -> None:
        await self.bench.settle()
        self.watch.pass_over_the_past()
        self.stimulus_time, self.stimulus_index, self.sent = trio.current_time(), len(self.watch.events), None
        await self.bench.perform(action)

    def events_since_stimulus(self) -> list[Event]:
        return self.watch.events[self.stimulus_index :]

    def need(self, node: Node, what: str) -> None:
        if node not in self.bench.witnesses:
            raise Unsupported(f"{what} cannot be seen from here: that takes our own {node}")

    def resolve_psi(self, choice: PsiChoice) -> int:
        if isinstance(choice, int):
            return choice
        request = self.watch.latest_from_ue(EstablishmentRequest.NAME)
        if choice == "unused":
            used = {
                self.first_psi,
                *(seen.fields.get("psi") for seen in self.watch.sightings if seen.is_ue_sm),
            }
            return next((psi for psi in reversed(PSIS) if psi not in used), PSIS[-1])
        if choice == "first" and self.first_psi is not None:
            return self.first_psi
        if request is None:
            raise Mismatch("a PDU session for this step to act on", "none: the UE has not asked for one")
        return int(request.message.psi)

    async def session(self, psi: int) -> SessionFacts | None:
        await self.bench.settle()
        return next((session for session in (await self.bench.facts()).sessions if session.psi == psi), None)

    async def reach(self, what: str, find: Callable[[NetworkFacts], T | None]) -> T:
        """Wait until the core's view of the UE has what `find` looks for."""
        deadline = trio.current_time() + self.bench.patience
        while True:
            await self.bench.settle()
            if found := find(await self.bench.facts()):
                return found
            if trio.current_time() >= deadline:
                last = next(
                    (seen for seen in reversed(self.watch.sightings) if seen.family.startswith("5G")), None
                )
                heard = f"the last NAS message was {last.show({})}" if last else "no NAS message came"
                raise Mismatch(what, f"nothing of the kind in {self.bench.patience:g} s; {heard}")
            await trio.sleep(_POLL)

    @staticmethod
    def tolerance(seconds: float) -> float:
        """Virtual time is exact. A real timer may be a tenth off."""
        return 1e-6 if is_virtual() else max(0.5, seconds / 10)
