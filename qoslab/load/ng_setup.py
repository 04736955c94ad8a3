"""Waiting for a load's gNB to be ready."""

import trio

from ran.gnb import Gnb
from runtime5g.links import SetupError

SETUP_TIME = 10.0
_POLL = 0.1


async def await_ng_setup(gnb: Gnb, *, if_refused: str, if_silent: str) -> None:
    """Raises `SetupError` with one of the two texts, unless the fault is a bug of ours."""
    for _ in range(round(SETUP_TIME / _POLL)):
        await trio.sleep(_POLL)
        if error := gnb.context.trace.last_internal_error:
            raise SetupError(f"an internal error in the {error.node.label} during NG Setup: {error.text}")
        if gnb.ready:
            return
        if gnb.context.counters["ng_setup_failures"]:
            raise SetupError(if_refused)
    raise SetupError(if_silent)
