"""The core, as the control API shows and steers it."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Path

from amf.views import AmfUeView
from proto5g.sbi import SessionKey
from qoslab.control import models
from qoslab.control.api import common
from qoslab.control.api.common import Psi, outcome_of
from qoslab.input.errors import InputError
from qoslab.input.models import fill_from_arguments
from qoslab.lab.network_actions import facts_in_core, perform_in_core
from qoslab.lab.nodes import Core
from qoslab.scenarios.target import NetworkFacts
from runtime5g.outcome import Done, Outcome
from runtime5g.settings.values import RatePairSettings, Supi
from smf.policy.flow import PolicyFlow
from smf.refusal import Refusal
from smf.views import FlowView, SmContextView

FlowName = Annotated[str, Path(min_length=1, max_length=100)]
_FLOW = "/sessions/{psi}/flows/{name:path}"


class CoreSubject:
    def __init__(self, core: Core) -> None:
        self._core = core

    def waiting_for(self) -> str | None:
        fault = self._core.upf.device_fault
        return f"its devices ({fault})" if fault else None

    def ues(self) -> list[models.Ue]:
        return [_show_ue(ue) for ue in self._core.amf.ues()]

    def sessions(self, supi: str | None, limit: int | None) -> list[models.Session]:
        return [self._show_session(session) for session in self._core.smf.sessions(supi)[:limit]]

    def routes(self) -> APIRouter:
        router = APIRouter()
        router.post(_FLOW)(self.add_flow)
        router.patch(_FLOW)(self.change_flow)
        router.delete(_FLOW)(self.delete_flow)
        router.put("/sessions/{psi}/ambr")(self.set_ambr)
        router.delete("/sessions/{psi}")(self.release_session)
        router.delete("/connection")(self.release_connection)
        router.get("/facts")(self.facts)
        router.post("/actions")(self.perform_action)
        return router

    async def add_flow(self, supi: Supi, psi: Psi, name: FlowName, flow: PolicyFlow) -> models.Answer:
        """Answers when the UE has, or when T3591 has run its course."""
        key = SessionKey(supi, psi)
        return await self._change(key, name, partial(self._core.smf.add_flow, key, name, flow))

    async def change_flow(
        self, supi: Supi, psi: Psi, name: FlowName, changes: dict[str, Any]
    ) -> models.Answer:
        """Takes any keys of a flow; the others keep their values, and null clears one."""
        key = SessionKey(supi, psi)
        errors: list[Exception] = []

        def revise(old: PolicyFlow | None) -> PolicyFlow:
            """At this request's turn, so that it builds on those before it."""
            try:
                if old is None:
                    raise missing
                return fill_from_arguments(PolicyFlow, old.model_dump(mode="json", by_alias=True) | changes)
            except (HTTPException, InputError) as error:
                errors.append(error)
                raise Refusal(str(error)) from None

        missing = HTTPException(404, f"PDU session {psi} of {supi} has no flow {name!r}")
        if self._core.smf.session(key) is None:
            raise missing
        answer = await self._change(key, name, partial(self._core.smf.revise_flow, key, name, revise))
        if errors:
            raise errors[0]
        return answer

    async def delete_flow(self, supi: Supi, psi: Psi, name: FlowName) -> models.Answer:
        key = SessionKey(supi, psi)
        return self._answer(key, await outcome_of(partial(self._core.smf.delete_flow, key, name)))

    async def set_ambr(self, supi: Supi, psi: Psi, ambr: RatePairSettings) -> models.Answer:
        key = SessionKey(supi, psi)
        return self._answer(key, await outcome_of(partial(self._core.smf.set_ambr, key, ambr.value())))

    async def release_session(self, supi: Supi, psi: Psi) -> models.Answer:
        key = SessionKey(supi, psi)
        return self._answer(key, await outcome_of(lambda done: self._core.smf.release(key, done=done)))

    async def release_connection(self, supi: Supi) -> models.Answer:
        """Sends the UE to idle mode."""
        outcome: Outcome = await outcome_of(partial(self._core.amf.release_connection, supi, None))
        return models.Answer(ok=outcome.completed, outcome=outcome.reason or str(outcome))

    async def facts(self, supi: Supi) -> NetworkFacts:
        """What a scenario needs to know of the UE."""
        return facts_in_core(self._core, supi)

    async def perform_action(self, supi: Supi, action: dict[str, Any]) -> models.Performed:
        """Starts one `network:` step of a scenario."""
        return common.carry_out("network", action, partial(perform_in_core, self._core, supi))

    async def _change(self, key: SessionKey, name: str, start: Callable[[Done], None]) -> models.Answer:
        """The answer is made as the change ends, before one that waits behind it can alter the flow."""
        return await outcome_of(lambda done: start(lambda outcome: done(self._answer(key, outcome, name))))

    def _flow(self, key: SessionKey, name: str) -> FlowView | None:
        session = self._core.smf.session(key)
        return session.flows.get(name) if session else None

    def _answer(self, key: SessionKey, outcome: Outcome, name: str = "") -> models.Answer:
        flow = self._flow(key, name) if outcome.completed else None
        rule = common.show_rule(flow.rule, name, reflective=not flow.signalled) if flow else None
        return models.Answer(
            ok=outcome.completed, outcome=str(outcome), cause=outcome.cause, psi=key.psi, rule=rule
        )

    def _show_session(self, session: SmContextView) -> models.Session:
        rules = {rule.id: common.show_rule(rule) for rule in session.table.rules.values()}
        for name, flow in session.flows.items():
            rules[flow.rule.id] = common.show_rule(flow.rule, name, reflective=not flow.signalled)
        return models.Session(
            ue=session.key.supi,
            psi=session.key.psi,
            state=session.state.name.lower().replace("_", " "),
            access=session.access.name,
            type=session.session_type.name.lower(),
            dnn=session.dnn,
            addresses=[str(address) for address in (session.ipv4, session.ipv6_prefix) if address],
            ambr=common.show_ambr(session.table.ambr),
            rules=common.in_evaluation_order(rules.values()),
            flows=common.show_flows(session.table, self._core.upf.sessions.get(session.key)),
        )


def _show_ue(ue: AmfUeView) -> models.Ue:
    registrations = ue.registrations.values()
    return models.Ue(
        ue=ue.supi,
        state=", ".join(
            f"{each.access.name} {'connected' if each.connected else 'idle'}" for each in registrations
        ),
        sessions=sorted(psi for each in registrations for psi in each.psis),
        detail=", ".join(dict.fromkeys(each.algorithms for each in registrations)),
    )
