"""Those who wait for a node's procedures, so that an internal error leaves none of them waiting."""

from runtime5g.outcome import Done, Outcome, nobody


class Waiters:
    """Its length is the number that have not been answered."""

    def __init__(self) -> None:
        self._by_ue: dict[str, dict[Done, int | None]] = {}

    def __len__(self) -> int:
        return sum(map(len, self._by_ue.values()))

    def add(self, ue: str, psi: int | None, done: Done) -> Done:
        """Gives what to call in the place of `done`. Only the first call of it counts."""
        return done if done is nobody else _Waiter(self._by_ue, ue, psi, done)

    def of(self, ue: str, psi: int | None) -> list[Done]:
        """With no `psi`, all of that UE's."""
        return [waiter for waiter, its in self._by_ue.get(ue, {}).items() if psi in (None, its)]


class _Waiter:
    __slots__ = ("_by_ue", "_done", "_ue")

    def __init__(
        self, by_ue: dict[str, dict[Done, int | None]], ue: str, psi: int | None, done: Done
    ) -> None:
        self._by_ue = by_ue
        self._ue = ue
        self._done = done
        by_ue.setdefault(ue, {})[self] = psi

    def __call__(self, outcome: Outcome) -> None:
        if self not in (waiting := self._by_ue.get(self._ue, {})):
            return
        del waiting[self]
        if not waiting:
            del self._by_ue[self._ue]
        self._done(outcome)
