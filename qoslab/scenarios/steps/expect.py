"""Steps that check signalling, or its absence."""

from typing import Annotated, Any, Literal, Self

import trio
from pydantic import BeforeValidator, Field, model_validator

from proto5g.findings import Finding, Severity
from proto5g.nas.sm import messages as sm
from proto5g.words import choose
from qoslab.scenarios.contents.names import REQUESTS, Family, MessageName, find_message
from qoslab.scenarios.results import Mismatch
from qoslab.scenarios.sightings import Sighting, show_message
from qoslab.scenarios.stage import Stage
from qoslab.scenarios.steps.base import PsiChoice, Step
from runtime5g.settings.model import key_error, keyword
from runtime5g.settings.values import Octet, Period, Seconds
from runtime5g.trace import FindingEvent, Node

GUARD = 81.0
"""The usual wait: a little more than T3591 takes to run its course."""

_ANSWERS = (sm.ModificationComplete, sm.ModificationCommandReject, sm.ReleaseComplete, sm.SmStatus)
_COMMANDS = (sm.ModificationCommand.NAME, sm.ReleaseCommand.NAME)


def _named(key: str, text: str) -> MessageName:
    try:
        return find_message(text)
    except ValueError as error:
        raise key_error(key, str(error)) from None


def _need_witness(stage: Stage, message: MessageName) -> None:
    stage.need(Node.GNB if message.family is Family.RRC else Node.AMF, message.name)


def _findings(stage: Stage) -> list[FindingEvent]:
    return [event for event in stage.events_since_stimulus() if isinstance(event, FindingEvent)]


def _reason_of_ue(stage: Stage) -> str:
    """Our own UE can say why it answered so. The verdict does not rest on that."""
    faults = (event.finding for event in _findings(stage) if event.node is Node.UE)
    fault = next((finding for finding in faults if finding.severity is Severity.ERROR), None)
    return f"; the UE's reason: {fault.text} ({fault.clause})" if fault else ""


class Expect(Step):
    """A message crosses a link, or a timer of the network starts, stops or expires."""

    expect: str
    """Such as `PDU SESSION MODIFICATION COMPLETE`, `RRCReconfiguration` or `T3591 expired`."""
    psi: PsiChoice | None = None
    """An answer to `send` must have that message's PSI and PTI, unless these say otherwise."""
    pti: Octet | None = None
    cause: Octet | None = None
    fields: dict[str, Any] = Field(default_factory=dict)
    """Other fields and their values; `present` and `absent` check no more than that."""
    sender: Annotated[Literal["ue", "network"], keyword({"ue": "ue", "network": "network"}, "sender")] = "ue"
    """For 5GSM STATUS, which both sides send."""
    within: Period = GUARD
    at: Annotated[
        tuple[Seconds, ...], BeforeValidator(lambda at: at if isinstance(at, list | tuple) else [at])
    ] = ()
    """When it must come, counted from the last stimulus. With several times it must come at each."""

    @model_validator(mode="after")
    def _fields_exist(self) -> Self:
        self._expected()
        return self

    @property
    def message(self) -> MessageName:
        return _named("expect", self.expect)

    @property
    def is_ue_sm(self) -> bool:
        return self.message.sm_type in sm.UPLINK and self.sender == "ue"

    def _expected(self) -> dict[str, Any]:
        known = {name: name for name in self.message.fields}
        header = {key: value for key in ("psi", "pti", "cause") if (value := getattr(self, key)) is not None}
        expected = {}
        for key, value in (header | self.fields).items():
            try:
                expected[choose(key, known, f"{self.message.name} field")] = value
            except ValueError as error:
                raise key_error(key if key in header else "fields", str(error)) from None
        return expected

    def summary(self) -> str:
        times = f" at {', '.join(f'{time:g}' for time in self.at)} s" if self.at else ""
        return f"expect {show_message(self.message.name, self._expected())}{times}"

    async def perform(self, stage: Stage) -> str:
        return await self.meet(stage, trio.current_time(), 1)

    async def meet(self, stage: Stage, start: float, window: int) -> str:
        """A 5GSM message of the UE must be among the first `window` that no step has taken."""
        if self.message.family is Family.RRC and Node.GNB not in stage.bench.witnesses and self.tp is None:
            return "not checked: the gNB is not ours, and no test purpose rests on this"
        _need_witness(stage, self.message)
        for time in self.at or [None]:
            deadline = (
                start + self.within if time is None else stage.stimulus_time + time + stage.tolerance(time)
            )
            seen = await stage.watch.until(lambda: self._candidate(stage, window), deadline)
            self._judge(stage, seen, time)
        return ""

    def _candidate(self, stage: Stage, window: int) -> Sighting | None:
        if not self.is_ue_sm:
            return stage.watch.next_named(self.message.family, self.message.name)
        waiting = stage.watch.unclaimed_sm()[:window]
        named = [seen for seen in waiting if seen.name == self.message.name]
        if fitting := [seen for seen in named if seen.fits(self._wanted(stage))]:
            return fitting[0]
        return (named or waiting)[0] if len(waiting) == window else None

    def _wanted(self, stage: Stage) -> dict[str, Any]:
        wanted: dict[str, Any] = {}
        if stage.sent and self.is_ue_sm and self.message.sm_type in _ANSWERS:
            wanted = dict(zip(("psi", "pti"), stage.sent[1:3], strict=False))
        wanted |= self._expected()
        return wanted if self.psi is None else wanted | {"psi": stage.resolve_psi(self.psi)}

    def _judge(self, stage: Stage, seen: Sighting | None, time: float | None) -> None:
        wanted = self._wanted(stage)
        expected = show_message(self.message.name, wanted) + ("" if time is None else f" at {time:g} s")
        if seen is None:
            raise Mismatch(expected, self._silence(stage))
        elapsed = seen.time - stage.stimulus_time
        on_time = time is None or abs(elapsed - time) <= stage.tolerance(time)
        if seen.name != self.message.name or not seen.fits(wanted) or not on_time:
            shown = seen.show(wanted if seen.name == self.message.name else {})
            when = "" if time is None else f" at {elapsed:g} s"
            raise Mismatch(expected, shown + when + (_reason_of_ue(stage) if seen.is_ue_sm else ""))
        stage.watch.take(seen)
        stage.latest = seen
        if seen.name in REQUESTS:
            # What follows belongs to the UE's own procedure, and bears its PTI.
            stage.sent = None

    def _silence(self, stage: Stage) -> str:
        recent = stage.watch.sightings[stage.watch.present :]
        text = f"nothing of the kind in {trio.current_time() - stage.stimulus_time:.4g} s"
        if (commands := sum(seen.name in _COMMANDS for seen in recent)) > 1:
            return f"{text}, though the command was sent {commands} times"
        others = dict.fromkeys(seen.name for seen in recent if seen.family is self.message.family)
        return f"{text}; there came {', '.join(others)}" if others else text


class AnyOrder(Step):
    """Checks that may be met in any order."""

    any_order: Annotated[tuple[Expect, ...], Field(min_length=1, max_length=64)]

    def summary(self) -> str:
        return "in any order: " + "; ".join(check.summary() for check in self.any_order)


class ExpectNothing(Step):
    """For this long the UE sends no 5GSM message; or, with `of`, that message does not come."""

    expect_nothing: Period
    of: str | None = None

    @model_validator(mode="after")
    def _message_exists(self) -> Self:
        self._message()
        return self

    def _message(self) -> MessageName | None:
        return None if self.of is None else _named("of", self.of)

    def summary(self) -> str:
        return f"expect {self._nothing()}"

    def _nothing(self) -> str:
        message = self._message()
        return f"no {message.name if message else '5GSM message from the UE'} for {self.expect_nothing:g} s"

    async def perform(self, stage: Stage) -> str:
        if message := self._message():
            _need_witness(stage, message)

        def intruder() -> Sighting | None:
            unclaimed = (
                seen for seen in stage.watch.unclaimed_sm() if not message or seen.name == message.name
            )
            other = stage.watch.next_named(message.family, message.name) if message else None
            return next(unclaimed, other)

        start = trio.current_time()
        if seen := await stage.watch.until(intruder, start + self.expect_nothing):
            raise Mismatch(self._nothing(), f"{seen.show({})} after {max(0, seen.time - start):g} s")
        return ""


class ExpectRules(Step):
    """The SMF holds exactly the QoS rules with these identifiers; none where the PDU session is gone."""

    expect_rules: tuple[Octet, ...]
    flows: tuple[Octet, ...] | None = None
    """And the flow descriptions with these QFIs."""
    psi: PsiChoice = "first"

    def summary(self) -> str:
        return f"expect the SMF to hold {self._show(self.expect_rules, self.flows or ())}"

    def _show(self, rules: Any, flows: Any) -> str:
        return f"rules {sorted(rules)}" + ("" if self.flows is None else f" and flows {sorted(flows)}")

    async def perform(self, stage: Stage) -> str:
        session = await stage.session(stage.resolve_psi(self.psi))
        expected = self._show(self.expect_rules, self.flows or ())
        actual = self._show(session.rules, session.flows) if session else self._show((), ())
        if actual != expected:
            raise Mismatch(expected, actual)
        return ""


class ExpectFinding(Step):
    """One of our nodes has reported a finding, since the last stimulus, with this in its clause or text."""

    expect_finding: str
    severity: Annotated[Severity, keyword(Severity, "severity")] | None = None

    def summary(self) -> str:
        return f"expect a finding with {self.expect_finding!r}"

    def _fits(self, finding: Finding) -> bool:
        text = f"{finding.clause} {finding.text} ".casefold()
        return self.expect_finding.casefold() in text and self.severity in (None, finding.severity)

    async def perform(self, stage: Stage) -> str:
        await stage.bench.settle()
        findings = [event.finding for event in _findings(stage)]
        if finding := next(filter(self._fits, findings), None):
            return finding.text
        stage.need(Node.UE, "a finding of the UE")
        actual = "; ".join(f"{found.severity}: {found.text} ({found.clause})" for found in findings)
        raise Mismatch(f"a {self.severity or 'finding'} with {self.expect_finding!r}", actual or "no finding")


class Wait(Step):
    wait: Seconds

    def summary(self) -> str:
        return f"wait {self.wait:g} s"

    async def perform(self, stage: Stage) -> str:
        await trio.sleep(self.wait)
        return ""
