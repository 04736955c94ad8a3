"""A seeded player that starts random procedures in the embedded lab, and checks the nodes as they end.

Repeats and delays act on the radio link, below NAS security, as they would in a network. 5GSM messages are
also lost between AMF and SMF, since the gNB's own repeats would repair most losses of a command.
"""

import random
from collections import Counter
from typing import NamedTuple
from unittest.mock import patch

import trio
from trio.testing import MockClock

from proto5g.identity import Access
from proto5g.nas.sm import messages as sm
from proto5g.nas.sm.codec import encode
from proto5g.qos.flows import Ambr, FlowOp, FlowOperation, QosFlow
from proto5g.qos.notation import parse_filter
from proto5g.qos.rules import RuleOp, RuleOperation
from proto5g.sbi import SessionKey
from qoslab.config.model import Config
from qoslab.lab.agreement import access_sessions, disagreements, session_disagreements
from qoslab.lab.embedded import open_embedded_lab
from qoslab.load.plan import supi_after
from runtime5g.logs import configure_logging
from runtime5g.outcome import Status
from smf.policy.flow import PolicyFlow
from smf.session import SmContextState
from ue.sm.settings import SessionSettings


class Weather(NamedTuple):
    name: str
    drop: float
    repeat: float
    delays: tuple[float, ...]
    """A round trip stays well under the SMF's `late_answer`, as it must."""
    nas_loss: float


CALM = Weather("calm", 0, 0, (0.01,), 0)
LOSSY = Weather("lossy", 0.1, 0.1, (0, 0, 0.01, 0.05, 0.3), 0.1)
STORMY = Weather("stormy", 0.2, 0.2, (0, 0.01, 0.3, 1.5, 4), 0.35)

STEPS = 40
PACES = ((0, 0, 0.005, 0.02, 0.5, 3, 17, 40, 100), (0, 0.004, 0.01, 0.01, 0.015, 0.03, 0.3, 1, 16))
"""The pauses between steps: long enough for timers to run out, or so short that most procedures cross."""
REST = 600
FLOWS = (
    {"5qi": 9},
    {"5qi": 7},
    {"5qi": 1, "gfbr": "64 kbps"},
    {"5qi": 2, "gfbr": "1 Mbps", "mfbr": "2 Mbps"},
)


def play(seed, weather):
    """Gives counts of what happened. Raises AssertionError, with the steps that led to it."""

    async def run():
        async with open_embedded_lab(Config()) as lab:
            player = Player(lab, random.Random(f"{weather.name} {seed}"))
            await player.play(weather)
        return player

    configure_logging("error")
    # trio shuffles the tasks that are ready. This is how its own plug-in for Hypothesis seeds that.
    with patch.multiple(trio._core._run, _ALLOW_DETERMINISTIC_SCHEDULING=True, _r=random.Random(seed)):
        player = trio.run(run, clock=MockClock(autojump_threshold=0))
    assert not player.faults, "\n".join([f"seed {seed}, {weather.name}:", *player.story, *player.faults])
    return sum((service.counters for service in player.lab.host.services.values()), player.seen)


class Player:
    def __init__(self, lab, rng):
        self.lab, self.rng, self.smf = lab, rng, lab.core.smf
        self.ues = [lab.ues.add(supi_after(lab.config.ue.supi, number)) for number in range(2)]
        self.story, self.faults, self.seen = [], [], Counter()
        self.open_calls = Counter()
        self.actions = {
            self.add_flow: 6,
            self.change_flow: 3,
            self.delete_flow: 3,
            self.set_ambr: 2,
            self.reconcile: 1,
            self.send_rejectable: 2,
            self.send_untidy: 2,
            self.send_fatal: 0.5,
            self.network_release: 1,
            self.ue_add_flow: 3,
            self.ue_delete_rule: 2,
            self.ue_release: 1,
            self.ue_establish: 1,
            self.go_idle: 2,
            self.resume: 2,
        }

    async def play(self, weather):
        self.watch_smf()
        for ue in self.ues:
            self.watch_ue(ue)
            ue.start()
        await trio.sleep(5)
        self.set_weather(weather)
        pauses = self.rng.choice(PACES)
        for _ in range(STEPS):
            self.step()
            await trio.sleep(self.rng.choice(pauses))
            if self.faults:
                return
        await trio.sleep(REST)
        self.set_weather(CALM)
        await self.reconcile_all()
        # A release or an establishment that was lost five times is put right only by a service request.
        self.check_agreement(unless="it is only in")
        await self.reconnect_all()
        self.check_agreement()
        self.check_nothing_is_left()

    def set_weather(self, weather):
        chance = self.rng.random

        def copies(_datagram, _destination):
            count = 0 if chance() < weather.drop else 1 + (chance() < weather.repeat)
            return self.rng.choices(weather.delays, k=count)

        self.lab.wires.impairment = copies
        self.lab.core.losses.takes = lambda _key, n1: n1 is not None and chance() < weather.nas_loss

    def step(self):
        ue = self.rng.choice(self.ues)
        psis = sorted({*ue.sessions.sessions, *(each.key.psi for each in self.smf.sessions(ue.supi))})
        action = self.rng.choices(list(self.actions), self.actions.values())[0] if psis else self.ue_establish
        key = SessionKey(ue.supi, self.rng.choice(psis or [1]))
        self.note(key, action.__name__)
        action(ue, key)

    def note(self, key, text):
        self.story.append(f"{trio.current_time():9.3f} UE {key.supi[-1]} PSI {key.psi}: {text}")

    # Actions

    def packet_filter(self):
        direction = self.rng.choice(("uplink", "downlink", "bidirectional"))
        return f"{direction} udp remote 192.0.2.0/24 port {self.rng.randrange(5000, 5006)}"

    def policy(self):
        filters = [self.packet_filter() for _ in range(self.rng.randint(1, 3))]
        chosen = self.rng.choice(({}, {}, {"precedence": self.rng.randrange(10, 14)}, {"qfi": 2}))
        return PolicyFlow.model_validate({"filters": filters, **self.rng.choice(FLOWS), **chosen})

    def flow_name(self, key):
        session = self.smf.session(key)
        return self.rng.choice(list(session.flows if session else ()) or "abcd")

    def add_flow(self, ue, key):
        self.smf.add_flow(key, self.rng.choice("abcd"), self.policy(), self.smf_done(key))

    def change_flow(self, ue, key):
        self.smf.set_flow(key, self.flow_name(key), self.policy(), self.smf_done(key))

    def delete_flow(self, ue, key):
        self.smf.delete_flow(key, self.flow_name(key), self.smf_done(key))

    def set_ambr(self, ue, key):
        self.smf.set_ambr(key, Ambr(self.rng.randint(1, 9) * 10**6, 10**7), self.smf_done(key))

    def reconcile(self, ue, key):
        self.smf.reconcile(key, self.smf_done(key))

    def network_release(self, ue, key):
        self.smf.release(key, done=self.smf_done(key))

    def send_rejectable(self, ue, key):
        """TS 24.501 6.3.2.4. Beside the fault it has good parts, which must not take effect either."""
        good = RuleOperation(RuleOp.CREATE, 200, 60, 50, (parse_filter(self.packet_filter()),))
        faulty = self.rng.choice(
            (
                RuleOperation(RuleOp.CREATE, 201, 61, 1, (parse_filter("uplink tcp"),), default=True),
                RuleOperation(RuleOp.ADD_FILTERS, 202, 62, 1, (parse_filter("uplink tcp"),)),
            )
        )
        flows = (FlowOperation(FlowOp.CREATE, QosFlow(50, 8)),)
        self.send(key, ambr=Ambr(11 * 10**6, 11 * 10**6), qos_rules=(good, faulty), qos_flows=flows)

    def send_untidy(self, ue, key):
        """6.3.2.4 a5: the UE completes it, and asks to be rid of the older rule with that precedence."""
        session = self.smf.session(key)
        if session and (rules := [rule for rule in session.table.rules.values() if not rule.default]):
            older, filters = self.rng.choice(rules), (parse_filter(self.packet_filter()),)
            rule = RuleOperation(RuleOp.CREATE, older.id % 100 + 101, older.precedence, older.qfi, filters)
            self.send(key, qos_rules=(rule,))

    def send_fatal(self, ue, key):
        """The UE asks for the release of a PDU session whose default rule is to be deleted."""
        self.send(key, qos_rules=(RuleOperation(RuleOp.DELETE, 1),))

    def send(self, key, **contents):
        """A written command jumps the SMF's queue, so it goes only where the SMF would start one itself."""
        session = self.smf._state.find(key)
        free = (
            session and session.state is SmContextState.ACTIVE and not (session.queue or session.unconfirmed)
        )
        if free and trio.current_time() >= self.smf._modification._held_until(session):
            command = sm.ModificationCommand(key.psi, sm.NO_PTI, **contents)
            self.smf.send(key, encode(command), self.smf_done(key, before=session.qos.table))

    def ue_add_flow(self, ue, key):
        filters = (parse_filter(self.packet_filter(), 0),)
        rule = RuleOperation(RuleOp.CREATE, 0, self.rng.randrange(10, 14), 0, filters)
        flow = FlowOperation(FlowOp.CREATE, self.policy().description(0))
        ue.sessions.modify(key.psi, [rule], [flow], done=self.ue_done(key))

    def ue_delete_rule(self, ue, key):
        view = ue.sessions.view(key.psi)
        rule = self.rng.choice(list(view.table.rules) if view else [2])
        ue.sessions.modify(key.psi, [RuleOperation(RuleOp.DELETE, rule)], done=self.ue_done(key))

    def ue_release(self, ue, key):
        ue.sessions.release(key.psi, done=self.ue_done(key))

    def ue_establish(self, ue, key):
        if len(ue.sessions.sessions) < 2:
            ue.sessions.establish(SessionSettings(), self.ue_done(key))

    def go_idle(self, ue, key):
        self.lab.core.amf.release_connection(ue.supi)

    def resume(self, ue, key):
        ue.mobility.request_user_plane([key.psi])

    # Checks

    def ue_done(self, key):
        self.open_calls[call := f"the UE's procedure of step {len(self.story)}"] += 1

        def done(outcome):
            self.open_calls[call] -= 1
            self.note(key, f"  the UE: {outcome}")

        return done

    def smf_done(self, key, before=None):
        self.open_calls[call := f"the SMF's procedure of step {len(self.story)}"] += 1

        def done(outcome):
            self.open_calls[call] -= 1
            self.note(key, f"  the SMF: {outcome}")
            session = self.smf.session(key)
            if outcome.status is Status.REJECTED and before and session and session.table != before:
                self.faults.append("a rejected command changed the SMF's table")

        return done

    def watch_ue(self, ue):
        """Holds the UE's table after each message against that after the one before."""
        tables = {}

        def handled(message):
            answers, psi = [answer[3] for answer in message.answers], message.header.psi
            self.seen["clean-up"] += answers == [sm.ModificationComplete.TYPE, sm.ModificationRequest.TYPE]
            view = ue.sessions.view(psi)
            if sm.ModificationCommandReject.TYPE in answers:
                self.seen["rejection checked"] += 1
                if view.table != tables[psi]:
                    self.faults.append("a rejected command changed the UE's table")
            tables[psi] = view and view.table

        ue.sessions.on_downlink = handled

    def watch_smf(self):
        """Sees the end of every modification, also of those that nobody here asked for."""
        modification = self.smf._modification
        answered = modification.answered

        def checked(session, pti, cause):
            procedure = session.procedure
            expected = answered(session, pti, cause)
            if procedure is not None and session.procedure is not procedure:
                self.ended(session.key)
            return expected

        modification.answered = checked

    def ended(self, key):
        """The SMF has the UE's answer, and may have sent the next command, which nobody has yet."""
        in_smf, in_ue = self.smf.session(key), self.lab.ues.members[key.supi].sessions.view(key.psi)
        if in_smf.unconfirmed or in_ue is None:
            return  # A rejected command reconciles nothing, and the UE may have given the session up.
        if in_ue.table != in_smf.table:
            self.faults.append(f"at the UE's answer the UE has {in_ue.table}, the SMF {in_smf.table}")
        self.lab.host.nursery.start_soon(self.compare_all, key)

    async def compare_all(self, key):
        """When the calls to the UPF and the gNB have arrived, unless another procedure has begun."""
        await trio.sleep(1e-6)
        session, ue = self.smf.session(key), self.lab.ues.members[key.supi]
        if (
            session
            and session.state is SmContextState.ACTIVE
            and not session.unconfirmed
            and ue.sessions.view(key.psi)
        ):
            self.seen["compared"] += 1
            self.faults += session_disagreements(self.lab, key, access_sessions(self.lab))

    async def reconcile_all(self):
        await trio.sleep(REST)
        for session in self.smf.sessions():
            self.smf.reconcile(session.key, self.smf_done(session.key))
        await trio.sleep(REST)

    async def reconnect_all(self):
        for ue in self.ues:
            self.lab.core.amf.release_connection(ue.supi)
        await trio.sleep(20)
        for ue in self.ues:
            ue.mobility.connect(Access.NR)
            ue.mobility.request_user_plane(ue.sessions.sessions)
        await trio.sleep(REST)

    def check_agreement(self, unless=None):
        self.faults += [each for each in disagreements(self.lab) if not (unless and unless in each)]
        for ue in self.ues:
            self.compare_bearers(ue, access_sessions(self.lab))

    def check_nothing_is_left(self):
        faults = self.faults
        faults += [f"{call} ended {1 - left} times" for call, left in self.open_calls.items() if left]
        for session in self.smf.sessions():
            if session.unconfirmed or session.queued or not session.user_plane_active:
                faults.append(f"not at rest: {session}")
        for ue in self.ues:
            if ue.sessions.ptis:
                faults.append(f"the UE holds the PTIs {sorted(ue.sessions.ptis)}")
        for node, service in self.lab.host.services.items():
            if len(service.timers):
                faults.append(f"the {node} has {len(service.timers)} timers")
        if self.lab.internal_errors:
            faults.append("a node had an internal error")

    def compare_bearers(self, ue, in_access):
        drbs = ue.data._shared.accesses[Access.NR].drbs
        in_ue = {(drb.psi, qfi): identity for identity, drb in drbs.items() for qfi in drb.qfis}
        tunnels = [
            each.forwarding.downlink_tunnel
            for key, each in self.lab.core.upf.sessions.items()
            if key.supi == ue.supi
        ]
        sessions = [in_access[tunnel] for tunnel in tunnels if tunnel in in_access]
        in_gnb = {(each.psi, qfi): identity for each in sessions for qfi, identity in each.drbs.items()}
        if in_ue != in_gnb:
            self.faults.append(f"the UE maps flows to DRBs as {in_ue}, the gNB as {in_gnb}")
