"""A step that the scenario's own process performs, as against an action, which the target carries out."""

from qoslab.scenarios.context import StepContext
from qoslab.scenarios.step import Step


class LocalStep(Step):
    async def perform(self, context: StepContext) -> str:
        """Gives what was seen, if that adds to the summary. Raises `Stop` for any verdict but pass.

        A step that has held something against an expectation counts itself in `context.checks`.
        """
        raise NotImplementedError
