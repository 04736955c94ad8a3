"""Whose fault a mismatch is. A test purpose fails only for what the side under test did."""

from proto5g.nas.mm.messages import DlNasTransport
from proto5g.ngap.messages import Paging
from qoslab.scenarios.context import StepContext
from qoslab.scenarios.observed import ObservedMessage
from qoslab.scenarios.results import Inconclusive, Mismatch, Stop
from qoslab.scenarios.sides import ACCESS_NODES


class WrongMessage(Mismatch):
    """What happened after this message cannot excuse it."""

    def __init__(self, expected: str, actual: str, seen: ObservedMessage) -> None:
        super().__init__(expected, actual)
        self.seen = seen


def attribute(context: StepContext, mismatch: Mismatch) -> Stop:
    """The mismatch itself; or, where another node had failed to do its part, an inconclusive."""
    log = context.log
    end = mismatch.seen.position if isinstance(mismatch, WrongMessage) else len(log.events)
    excuses = [refusal.text for position, refusal in log.refusals.items() if position < end]
    if not excuses and not isinstance(mismatch, WrongMessage) and stayed_in_the_core(context):
        excuses = ["the message of the last 'send' never left the core"]
    if not excuses:
        return mismatch
    excused = Inconclusive(f"{excuses[0]}, so this says nothing about the {context.side.name}")
    excused.why = (mismatch.text, *dict.fromkeys(text for text in excuses if text != excuses[0]))
    return excused


def stayed_in_the_core(context: StepContext) -> bool:
    """Of the last `send`. A UE that does not answer its paging has only itself to blame for that."""
    recent = (seen.message for seen in context.log.messages[context.log.present :])
    return context.sent is not None and not any(
        isinstance(message, Paging)
        or (isinstance(message, DlNasTransport) and message.payload == context.sent)
        for message in recent
    )


def require_no_access_refusal(context: StepContext) -> None:
    """For a step that holds where nothing comes: it would hold as well for a UE that was never reached."""
    for refusal in context.log.refusals.values():
        if refusal.by in ACCESS_NODES:
            raise Inconclusive(
                f"{refusal.text}, so that nothing came says nothing about the {context.side.name}"
            )
