"""A load on the embedded lab, where the radio link can lose signalling and the nodes can be compared."""

import random
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import trio

from amf.settings import SubscriberSettings
from qoslab.config.model import Config
from qoslab.lab.agreement import disagreements
from qoslab.lab.embedded import EmbeddedLab, open_embedded_lab
from qoslab.load.changes import ByPolicy, ByRequest
from qoslab.load.driver import Driver
from qoslab.load.ng_setup import await_ng_setup
from qoslab.load.plan import Initiator, LoadPlan, supi_after
from qoslab.load.results import Results
from runtime5g.settings.credentials import Credentials
from smf.session import SmContextState

_RECONCILIATIONS = 10
"""Of one PDU session at the end, before it is left to disagree."""
_POLL = 0.1


class EmbeddedLoad:
    def __init__(self, lab: EmbeddedLab, plan: LoadPlan, results: Results) -> None:
        self.lab = lab
        self.host = lab.host
        self.driver = Driver(lab.ues, plan, results)
        self._results = results
        self._policy = ByPolicy(lab.core.smf)
        self.choose = ByRequest() if plan.initiator is Initiator.UE else self._policy
        if plan.loss:
            chance = random.Random(plan.offset).random
            lab.wires.impairment = lambda _datagram, _to: () if chance() < plan.loss else (0,)

    async def run(self) -> None:
        await self.driver.attach()
        await self.driver.modify(self.choose)
        await self.settle()
        self.audit()

    async def settle(self) -> None:
        """Wait out the SMF's procedures, and reconcile where it never learnt what became of a command."""
        smf = self.lab.core.smf
        for _ in range(_RECONCILIATIONS):
            busy = smf.sessions()
            while busy:
                await trio.sleep(_POLL)
                latest = filter(None, (smf.session(each.key) for each in busy))
                busy = [each for each in latest if each.queued or each.state is not SmContextState.ACTIVE]
            if not (unconfirmed := [session.key for session in smf.sessions() if session.unconfirmed]):
                return
            await self.driver.carry_out(map(self._policy.reconciliation, unconfirmed))

    def audit(self) -> None:
        self._results.audited += len(self.lab.core.upf.sessions)
        for difference in disagreements(self.lab):
            self.lab.ues.service.log.error("the nodes disagree", about=difference)
            self._results.add_problem("the nodes disagree about a PDU session")

    async def close(self) -> None:
        await self.driver.detach()


@asynccontextmanager
async def open_embedded_load(config: Config, plan: LoadPlan, results: Results) -> AsyncIterator[EmbeddedLoad]:
    """Unless the configuration lists subscribers, the core knows the plan's."""
    if "subscribers" not in config.amf.model_fields_set:
        keys = Credentials.values_in(config.ue)
        known = SubscriberSettings(supi=supi_after(config.ue.supi, plan.offset), count=plan.ues, **keys)
        config = config.model_copy(update={"amf": config.amf.model_copy(update={"subscribers": (known,)})})
    async with open_embedded_lab(config) as lab:
        await await_ng_setup(
            lab.gnb,
            if_refused="the embedded AMF refuses the gNB: give both the same PLMN and slices",
            if_silent="the embedded AMF does not answer the gNB",
        )
        yield EmbeddedLoad(lab, plan, results)
