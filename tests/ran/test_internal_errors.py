"""An error at any call in any event of a UE ends its connection, tells both ends, and spares the others."""

import pytest

from proto5g import n2, wlan
from proto5g.ngap import codec
from proto5g.ngap import messages as ngap
from proto5g.ngap.causes import UNKNOWN_UE_ID
from proto5g.ngap.values import SessionItem
from proto5g.radio import rls, rrc
from runtime5g.trace import InternalError, Node
from tests.support.access import NAS, flows, session
from tests.support.amf import NORMAL
from tests.support.injection import InjectedError, SurvivingContext, calls_in, fail_at
from tests.support.ran import RanRig

pytestmark = pytest.mark.survives_internal_errors
KINDS = {"gnb": (Node.GNB, {}), "foreign": (Node.GNB, {"foreign": True}), "gateway": (Node.GATEWAY, {})}
UNKNOWN = ngap.ErrorIndication(UNKNOWN_UE_ID, None, 2)
ENDS = (rls.Gone, rrc.RRCRelease, wlan.Close)


class Case:
    """Each `given_` method prepares an event, and gives it."""

    def __init__(self, kind, name):
        node, self.dialect = KINDS[kind]
        self.rig = RanRig(node, SurvivingContext)
        self.bystander = self.rig.active_ue(session(1, 1))
        self.ue = self.rig.ue(**self.dialect)
        self.event = getattr(self, name)()
        self.rig.heard()
        self.ue.heard()

    def from_amf(self, message):
        return lambda: self.rig.inbox.extend(self.rig.say(message))

    def from_ue(self, act):
        return lambda: self.ue.inbox.extend(act())

    def activate(self):
        self.given_a_context_setup()()
        self.ue.obey()

    def given_a_new_connection(self):
        if self.rig.kind is Node.GATEWAY:
            return self.from_ue(self.ue.open)
        self.ue.send(rrc.RRCSetupRequest("mo-Data", 1))
        return self.from_ue(lambda: self.ue.send(rrc.RRCSetupComplete(0, NAS)))

    def given_a_context_setup(self):
        self.ue.connect()
        return self.from_amf(self.ue.context_setup(session(1, 1), session(2, 1)))

    def given_uplink_nas(self):
        self.activate()
        return self.from_ue(self.ue.send_nas)

    def given_a_modification(self):
        self.activate()
        item = SessionItem(1, n2.ModifyRequest(flows(2)), NAS)
        return self.from_amf(ngap.SessionModifyRequest(*self.ue.ids, (item,)))

    def given_a_release_of_resources(self):
        self.activate()
        return self.from_amf(
            ngap.SessionReleaseCommand(*self.ue.ids, (SessionItem(1, n2.ReleaseCommand(NORMAL)),))
        )

    def given_a_reset(self):
        self.activate()
        return self.from_amf(ngap.NgReset(connections=(self.ue.ids,)))

    def given_a_ue_that_leaves(self):
        self.activate()
        return self.from_ue(self.ue.leave)

    def given_a_silent_amf(self):
        self.given_a_ue_that_leaves()()
        return lambda: self.rig.wait(10)

    def given_a_security_mode_complete(self):
        self.given_a_context_setup()()
        return self.from_ue(lambda: self.ue.send(rrc.SecurityModeComplete(0)))

    def given_a_reconfiguration_complete(self):
        self.given_a_modification()()
        return self.from_ue(self.ue.confirm)

    def given_a_silent_ue(self):
        self.given_a_modification()()
        return lambda: self.rig.wait(10)


NAMES = [name for name in vars(Case) if name.startswith("given_")]
CASES = [(kind, name) for kind in KINDS for name in (NAMES if kind == "gnb" else NAMES[:-3])]


def assert_contained(case, name):
    rig, ue = case.rig, case.ue
    (error,) = [event for event in rig.events if isinstance(event, InternalError)]
    assert (error.node, error.ue) == (rig.kind, "ran-ue-2")
    assert ([view.name for view in rig.node.ues()], len(rig.node.n3)) == (["ran-ue-1"], 1)
    assert isinstance(ue.heard()[-1], ENDS)
    if (told := rig.heard()) or ue.ids:
        assert ngap.UeContextReleaseRequest in map(type, told) or UNKNOWN in told
    assert rig.timers == (bool(case.dialect) and name != "given_a_silent_amf")
    if ue.ids:
        gone = ngap.UeContextReleaseCommand(ue.ids._replace(ran_ue_id=None))
        assert [type(message) for message in rig.say(gone)] == [ngap.ErrorIndication]
    assert (case.bystander.heard(), case.bystander.uplink(1, 1)) == ([], [1, 1])
    rig.connected_ue(**case.dialect)
    assert len(rig.node.ues()) == 2


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_an_error_at_any_call_is_contained(kind, name):
    calls = calls_in("ran", Case(kind, name).event)
    assert calls
    for call in calls:
        case = Case(kind, name)
        fail_at("ran", call, case.event)
        try:
            assert_contained(case, name)
        except (AssertionError, IndexError) as failure:
            failure.add_note(f"after an error at {call}")
            raise


def fail(*_arguments):
    raise InjectedError


def test_the_amf_is_asked_to_release_even_where_the_ue_cannot_be_told(monkeypatch):
    rig = RanRig(Node.GNB, SurvivingContext)
    ue = rig.active_ue(session(1, 1))
    monkeypatch.setattr(rls, "encode", fail)
    asked = ngap.UeContextReleaseRequest(*ue.ids, n2.NgapCause("misc", "unspecified"), (1,))
    assert rig.say(ngap.DownlinkNasTransport(*ue.ids, NAS)) == [asked]
    assert rig.say(ngap.UeContextReleaseCommand(ue.ids)) == [ngap.UeContextReleaseComplete(*ue.ids)]


def test_the_ue_is_told_even_where_the_amf_cannot_be(monkeypatch):
    rig = RanRig(Node.GATEWAY, SurvivingContext)
    ue = rig.active_ue(session(1, 1))
    monkeypatch.setattr(codec, "encode", fail)
    assert (ue.send_nas(), ue.uplink(1, 1), rig.node.ues()) == ([wlan.Close(1, failure=True)], [], [])


def test_an_error_in_a_connection_that_has_a_successor_leaves_that_alone(monkeypatch):
    rig = RanRig(Node.GNB, SurvivingContext)
    ue = rig.active_ue(foreign=True)
    old = ue.ids
    ue.connect()
    monkeypatch.setattr(ngap, "NasNonDeliveryIndication", fail)
    rig.say(ngap.DownlinkNasTransport(*old, NAS))
    rig.say(ngap.DownlinkNasTransport(*ue.ids, NAS))
    assert (ue.heard(), len(rig.node.ues())) == ([rrc.DLInformationTransfer(NAS)], 1)
