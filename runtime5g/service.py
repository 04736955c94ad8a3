"""The trio task behind one node: it feeds the node's logic with events and the time."""

from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar, TypeVarTuple, cast

import trio

from runtime5g.context import Context
from runtime5g.timers import Timers
from runtime5g.trace import Node, Trace

Args = TypeVarTuple("Args")
Api = TypeVar("Api")

SIGNALLING_QUEUE = 65536
DATA_QUEUE = 1024
_TURN = 64
"""Events of one kind that are handled before other tasks get a turn."""


class Service(Context):
    """Signalling and user packets wait in queues of their own, so that a flood cannot starve signalling."""

    def __init__(self, node: Node, trace: Trace) -> None:
        super().__init__(node, Timers(trio.current_time, self._wake), trace)
        self._signalling: deque[tuple[Callable[..., None], Any]] = deque()
        self._data: deque[tuple[Callable[..., None], Any]] = deque()
        self._sleep: trio.CancelScope | None = None

    def post(self, handler: Callable[[*Args], None], *args: *Args) -> None:
        if len(self._signalling) >= SIGNALLING_QUEUE:
            self.discard("dropped_signalling_queue_full", "the signalling queue is full")
            return
        self._signalling.append((handler, args))
        self._wake()

    def post_data(self, handler: Callable[[*Args], None], *args: *Args) -> None:
        if len(self._data) >= DATA_QUEUE:
            self.discard("dropped_data_queue_full", "the user data queue is full")
            return
        self._data.append((handler, args))
        self._wake()

    def call(self, handler: Callable[[*Args], None], *args: *Args) -> None:
        """Run a handler now. Whatever it raises costs this one event, and no other UE anything."""
        try:
            handler(*args)
        except Exception as error:
            self.internal_error("", error)

    def mailbox(self, logic: Api) -> Api:
        """A stand-in for `logic` that turns each one-way call of another node into an event of this one."""
        return cast(Api, _Mailbox(self, logic))

    async def run(self) -> None:
        while True:
            self._take_turn()
            if self._signalling or self._data:
                await trio.lowlevel.checkpoint()
                continue
            with trio.CancelScope(deadline=self.timers.next_deadline()) as self._sleep:
                await trio.sleep_forever()
            self._sleep = None

    def _take_turn(self) -> None:
        for queue in (self._signalling, self._data):
            for _ in range(min(len(queue), _TURN)):
                handler, args = queue.popleft()
                self.call(handler, *args)
        for _ in range(_TURN):
            if (timer := self.timers.pop_due()) is None:
                break
            self.call(timer.fire)

    def _wake(self) -> None:
        if self._sleep is not None:
            self._sleep.cancel()
            self._sleep = None


class _Mailbox:
    def __init__(self, service: Service, logic: object) -> None:
        self._service = service
        self._logic = logic

    def __getattr__(self, name: str) -> Callable[..., None]:
        handler = getattr(self._logic, name)
        return lambda *args: self._service.post(handler, *args)
