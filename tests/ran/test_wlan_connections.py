"""The gateway's links and signalling connections, against a scripted UE."""

import pytest

from proto5g import n2, wlan
from proto5g.identity import STmsi, Tai
from proto5g.ngap import messages as ngap
from proto5g.ngap.values import SessionItem, WlanLocation
from runtime5g.settings.values import TEST_PLMN
from runtime5g.trace import Node
from tests.support.access import NAS, flows, session
from tests.support.amf import kinds
from tests.support.ran import SETUP_RESPONSE, RanRig

S_TMSI = STmsi(1, 2, 3)


@pytest.fixture
def rig():
    return RanRig(Node.GATEWAY)


def test_ues_are_welcome_only_while_there_is_an_amf():
    rig = RanRig(Node.GATEWAY, ready=False, tac=7, wlan_port=20001)
    ue = rig.ue()
    assert (ue.welcome, ue.open()) == ([], [wlan.Close(1, failure=True)])
    assert rig.refusals() == [(Node.GATEWAY, "the WLAN gateway turned a UE away: it has no AMF")]
    rig.say(SETUP_RESPONSE)
    assert (ue.heard(), ue.link.closed) == ([wlan.Welcome(TEST_PLMN, 7, 20001)], False)
    rig.node.link_down(rig.link)
    assert (ue.open(), ue.link.closed) == ([], True)


def test_stopping_hangs_up_on_ues_that_still_wait_for_an_amf():
    rig = RanRig(Node.GATEWAY, ready=False)
    ue = rig.ue()
    rig.node.stop()
    assert ue.link.closed


def test_links_are_bounded_and_one_that_ends_makes_room():
    rig = RanRig(Node.GATEWAY, max_ues=1)
    first, surplus = rig.ue(), rig.ue()
    assert (surplus.link.closed, surplus.open(), rig.counters["dropped_gateway_full"]) == (True, [], 1)
    rig.wlan.link_down(first.link)
    assert kinds(rig.ue().welcome) == [wlan.Welcome]


def test_opening_brings_the_amf_the_first_message(rig):
    ue = rig.ue()
    assert ue.send(wlan.Open(9, 1, "mt-Access", S_TMSI, NAS)) == [wlan.Opened(9)]
    location = WlanLocation(*ue.link.peer)
    assert rig.heard() == [ngap.InitialUeMessage(1, NAS, location, "mt-Access", S_TMSI, True)]


@pytest.mark.parametrize("how", ["close", "open", "hang up"])
def test_a_connection_that_the_ue_ends_is_reported_once_and_carries_no_more(rig, how):
    ue = rig.active_ue(session(1, 1))
    ue.send(wlan.Close(ue.number + 1))
    assert (rig.heard(), ue.uplink(1, 1)) == ([], [1, 1])
    {"close": ue.leave, "open": ue.open, "hang up": lambda: rig.wlan.link_down(ue.link)}[how]()
    ue.send(wlan.Close(1))
    assert kinds(rig.heard()).count(ngap.UeContextReleaseRequest) == 1
    assert (ue.uplink(1, 1), rig.counters["dropped_no_bearer"]) == ([], 2)


def test_nas_outside_a_connection_is_counted(rig):
    ue = rig.active_ue()
    rig.say(ngap.UeContextReleaseCommand(ue.ids))
    assert ue.send_nas() + rig.ue().send_nas() + rig.ue().leave() == [wlan.Close(1)]
    assert (rig.heard(), rig.counters["dropped_no_connection"]) == ([], 2)


def test_child_sas_are_sent_before_the_nas_and_only_when_they_change(rig):
    ue = rig.connected_ue()
    rig.say(ue.context_setup(session(1, 1), session(2, 1)))
    assert kinds(ue.heard()) == [wlan.ChildSas, wlan.Nas]
    rig.say(ngap.SessionModifyRequest(*ue.ids, (SessionItem(2, n2.ModifyRequest(flows(2)), NAS),)))
    assert (ue.heard(), ue.downlink(2, 2)) == ([wlan.Nas(NAS)], [(ue.spis[2], 2, False)] * 2)


def test_what_has_no_place_on_wlan_is_counted(rig):
    ue = rig.active_ue(session(1, 1))
    ue.send(wlan.Opened(1))
    ue.send_datagrams(*[bytes(13)] * 2, wlan.data_header(ue.spis[1], 1) + b"x")
    assert (rig.say(ngap.Paging(S_TMSI, (Tai(TEST_PLMN, 1),))), len(rig.uplink)) == ([], 1)
    assert +rig.counters == {"dropped_bad_wlan": 3, "dropped_ngap_unexpected": 1}
