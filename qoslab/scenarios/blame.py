"""Whose fault a mismatch is. A test purpose fails only for what the side under test did."""

from collections.abc import Iterator

from proto5g.nas.mm.messages import DlNasTransport
from proto5g.ngap.messages import Paging
from qoslab.scenarios.context import StepContext
from qoslab.scenarios.observed import ObservedMessage
from qoslab.scenarios.results import Inconclusive, Mismatch, Stop
from qoslab.scenarios.sides import ACCESS_NODES
from runtime5g.trace import Node, RefusalEvent

_STAYED = "the message of the last 'send' never left the core"


class WrongMessage(Mismatch):
    """What happened after this message cannot excuse it."""

    def __init__(self, expected: str, actual: str, seen: ObservedMessage) -> None:
        super().__init__(expected, actual)
        self.seen = seen


def attribute(context: StepContext, mismatch: Mismatch) -> Stop:
    """The mismatch itself; or, where another node had failed to do its part, an inconclusive."""
    end = mismatch.seen.position if isinstance(mismatch, WrongMessage) else len(context.log.events)
    psis = mismatch.seen.psis if isinstance(mismatch, WrongMessage) else set()
    excuses = [refusal.text for position, refusal in _refusals(context, psis) if position < end]
    if not excuses and not isinstance(mismatch, WrongMessage) and stayed_in_the_core(context):
        excuses = [_STAYED]
    if not excuses:
        return mismatch
    excused = Inconclusive(f"{excuses[0]}, so this is not held against the {context.side.name}")
    excused.why = (mismatch.text, *dict.fromkeys(text for text in excuses if text != excuses[0]))
    return excused


def _refusals(context: StepContext, also: set[int]) -> Iterator[tuple[int, RefusalEvent]]:
    """Those that bear on the step's PDU session, or on one in `also`."""
    psi = context.psi_in_question
    psis = also if psi is None else also | {psi}
    for position, refusal in context.log.refusals.items():
        # What a foreign gNB loses may be the radio's doing. On our own link, it is the UE that fell silent.
        is_the_ues_own = refusal.lost_the_ue and context.side.is_ue and context.has([refusal.by])
        if not is_the_ues_own and (refusal.psi is None or not psis or refusal.psi in psis):
            yield position, refusal


def stayed_in_the_core(context: StepContext) -> bool:
    """Of the last `send`. A UE that does not answer its paging has only itself to blame for that."""
    recent = (seen.message for seen in context.log.messages[context.log.present :])
    return context.sent is not None and not any(
        isinstance(message, Paging)
        or (isinstance(message, DlNasTransport) and message.payload == context.sent)
        for message in recent
    )


def require_ue_reached(context: StepContext, purpose: int | None) -> None:
    """For a step that holds where nothing comes: it would hold as well for a UE that was never reached.

    A scenario that has lost the command on purpose may watch the silence, but rest no test purpose on it.
    """
    refusals = [refusal for _, refusal in _refusals(context, set())]
    obstacles = [refusal.text for refusal in refusals if refusal.by in ACCESS_NODES]
    on_purpose = purpose is None and any(refusal.by is Node.SCENARIO for refusal in refusals)
    if stayed_in_the_core(context) and not on_purpose:
        obstacles.append(_STAYED)
    if obstacles:
        raise Inconclusive(f"{obstacles[0]}, so it proves nothing that nothing came")
