"""Virtual time: it stands still while anything is going on, and then jumps to the next timer."""

import math
from collections.abc import Awaitable, Callable
from functools import partial

import trio
from trio.testing import MockClock, wait_all_tasks_blocked, wait_all_threads_completed

_QUIET_IN_MEMORY = 0.0
_QUIET_ON_DEVICES = 0.002
"""Real seconds with nothing to do, after which the kernel has handed over all that was written."""


def is_virtual() -> bool:
    clock = trio.lowlevel.current_clock()
    return isinstance(clock, MockClock) and clock.rate == 0


async def quiet(*, devices: bool, margin: float = 0) -> None:
    """Wait until every task is blocked, and no thread is at work for one."""
    cushion = (_QUIET_ON_DEVICES if devices else _QUIET_IN_MEMORY) + margin
    await wait_all_tasks_blocked(cushion)
    while trio.to_thread.current_default_thread_limiter().borrowed_tokens:
        await wait_all_threads_completed()
        await wait_all_tasks_blocked(cushion)


def run_on_virtual_clock(main: Callable[[], Awaitable[None]], *, devices: bool) -> None:
    clock = MockClock()

    async def main_and_clock() -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(partial(_drive, clock, devices=devices))
            await main()
            nursery.cancel_scope.cancel()

    trio.run(main_and_clock, clock=clock)


async def _drive(clock: MockClock, *, devices: bool) -> None:
    """trio's own autojump would jump while a thread is still making a device."""
    while True:
        # The margin lets a scenario that waits for quiet go on before time moves.
        await quiet(devices=devices, margin=0.0005)
        ahead = trio.lowlevel.current_statistics().seconds_to_next_deadline
        if clock.rate == 0 and 0 < ahead < math.inf:
            clock.jump(ahead)
