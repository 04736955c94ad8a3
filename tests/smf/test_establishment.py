"""PDU session establishment at the SMF."""

from dataclasses import fields
from ipaddress import IPv4Address, IPv6Network

import pytest
from pydantic import ValidationError

from proto5g import n2
from proto5g.identity import Access, SessionType
from proto5g.nas.pco import Container, ContainerId
from proto5g.nas.sm import messages as sm
from proto5g.nas.sm.values import Capability
from proto5g.qos.apply import QosChange, apply_change
from proto5g.qos.table import QosTable
from proto5g.sbi import RequestType
from runtime5g.outcome import Status
from smf.policy.flow import DefaultFlow
from smf.settings import SmfSettings
from tests.support.smf import KEY, TUNNEL, VOICE, WEB, SmfRig, established

SECOND = KEY._replace(psi=2)


def table_in(accept):
    change = QosChange(accept.qos_rules, accept.qos_flows, accept.eps_bearers or (), accept.ambr)
    return apply_change(QosTable(), change)


@pytest.mark.parametrize(
    ("session_type", "ipv4", "prefix", "filters"),
    [
        (SessionType.IPV4, IPv4Address("10.45.0.2"), None, 1),
        (SessionType.IPV6, None, IPv6Network("2001:db8:45:1::/64"), 1),
        (SessionType.IPV4V6, IPv4Address("10.45.0.2"), IPv6Network("2001:db8:45:1::/64"), 1),
        (SessionType.ETHERNET, None, None, 1),
        (SessionType.UNSTRUCTURED, None, None, 0),
    ],
)
def test_ue_access_network_and_upf_are_told_the_same_for_each_type(session_type, ipv4, prefix, filters):
    rig = SmfRig()
    sent = rig.establish(session_type=session_type)
    accept, forwarding = sent.n1, rig.at_upf[KEY]
    assert accept.session_type == sent.n2.session_type == forwarding.session_type == session_type
    assert (forwarding.ipv4, forwarding.ipv6_prefix, forwarding.downlink_tunnel) == (ipv4, prefix, TUNNEL)
    assert (accept.address and accept.address.ipv4) == ipv4
    assert bool(accept.address and accept.address.interface_id) == bool(prefix)
    assert table_in(accept) == forwarding.table == rig.view.table
    assert len(rig.view.table.default_rule.filters) == filters
    assert sent.n2.uplink_tunnel == n2.Tunnel("127.0.0.7", forwarding.uplink_teid)
    assert sent.n2.flows == (n2.QosProfile(1, 9),)
    assert len(rig.context.timers) == 0


@pytest.mark.parametrize("dnn", ["ims", "IMS", "Ims.mnc001.mcc001.GPRS"])
def test_a_dnn_matches_in_any_case_and_with_an_operator_suffix(dnn):
    accept = SmfRig().establish(dnn=dnn).n1
    assert (accept.dnn, accept.qos_flows[0].flow.five_qi) == ("ims", 5)


@pytest.mark.parametrize(
    ("dnn", "asked", "cause", "allowed"),
    [
        ({}, {"dnn": "intranet"}, 27, None),
        ({"session_types": "ipv4"}, {"session_type": SessionType.IPV6}, 50, None),
        ({"session_types": "ipv6"}, {}, 51, None),
        ({"session_types": "ipv4v6"}, {}, 57, None),
        ({"session_types": "ipv4"}, {"session_type": SessionType.ETHERNET}, 28, None),
        ({"session_types": "ethernet"}, {}, 28, None),
        ({"ssc_modes": [1, 2]}, {"ssc_mode": 3}, 68, 0b011),
        ({}, {"session_type": SessionType.ETHERNET, "ssc_mode": 3}, 68, 0b011),
        ({}, {"request_type": RequestType.EXISTING_SESSION}, 54, None),
        ({}, {"request_type": RequestType.INITIAL_EMERGENCY}, 32, None),
    ],
)
def test_a_reject_names_its_cause_and_leaves_nothing(dnn, asked, cause, allowed):
    rig = SmfRig(dnns=[{"name": "internet", **dnn}])
    rig.ask(**asked)
    assert rig.one().n1 == sm.EstablishmentReject(1, 1, cause, allowed_ssc_modes=allowed)
    assert (rig.smf.sessions(), rig.at_amf, rig.at_upf) == ([], {}, {})


def test_ipv4v6_is_narrowed_with_the_cause_that_says_why():
    rig = SmfRig(dnns=[{"name": "internet", "session_types": "ipv6"}])
    accept = rig.establish(session_type=SessionType.IPV4V6).n1
    assert (accept.session_type, accept.cause) == (SessionType.IPV6, 51)


def test_a_used_up_pool_gives_26_and_an_address_comes_back_on_release():
    rig = established(ipv4_pool="10.0.0.0/30")
    rig.ask(SECOND)
    assert rig.one().n1.cause == 26
    rig.smf.release_sm_context(KEY)
    assert rig.take() == []
    assert rig.establish(SECOND).n1.address.ipv4 == IPv4Address("10.0.0.2")


def test_dns_and_mtu_are_given_as_far_as_they_are_asked_for():
    rig = SmfRig(dnns=[{"name": "internet", "dns": ["192.0.2.1", "2001:db8::1"], "mtu": 1380}])
    asked = (Container(ContainerId.DNS_IPV4), Container(ContainerId.IPV4_LINK_MTU), Container(0x4242))
    assert rig.establish(pco=asked).n1.pco == (
        Container(13, bytes([192, 0, 2, 1])),
        Container(16, b"\x05\x64"),
    )
    assert rig.establish(SECOND).n1.pco is None


def test_by_default_the_accept_has_only_ies_of_early_release_15():
    rig = SmfRig(dnns=[{"name": "internet", "flows": {"voice": VOICE}, "flows_in_accept": True}])
    accept = rig.establish(capability=Capability(7), always_on_requested=True, pco=(Container(13),)).n1
    present = {ie.name for ie in fields(accept) if getattr(accept, ie.name) not in (None, ())}
    mandatory = {"psi", "pti", "session_type", "ssc_mode", "qos_rules", "ambr"}
    assert present - mandatory == {"address", "rq_timer", "snssai", "always_on", "qos_flows", "pco", "dnn"}


@pytest.mark.parametrize(
    ("policy", "asked", "answer"),
    [(None, None, None), (None, True, True), (True, None, True), (False, True, False), (False, None, None)],
)
def test_always_on(policy, asked, answer):
    rig = SmfRig(dnns=[{"name": "internet", "always_on": policy}])
    assert rig.establish(always_on_requested=asked).n1.always_on is answer


def test_a_repeated_request_gets_the_same_accept_and_the_status_that_it_draws_is_harmless():
    rig = SmfRig()
    first = rig.establish()
    rig.ask()
    again = rig.one()
    assert (again.octets, again.n2) == (first.octets, None)
    rig.from_ue(sm.SmStatus(1, 1, 47))
    assert rig.view is not None


def test_status_47_about_the_only_accept_releases_locally():
    rig = established()
    rig.from_ue(sm.SmStatus(1, 1, 47))
    assert isinstance(rig.one().n2, n2.ReleaseCommand)
    assert (rig.view, rig.at_upf, rig.at_amf) == (None, {}, {})


def test_a_new_request_for_a_psi_in_use_replaces_the_session():
    rig = established()
    rig.smf.add_flow(KEY, "voice", VOICE, rig.done)
    rig.take()
    rig.ask(pti=2)
    release, accept = rig.take()
    assert isinstance(release.n2, n2.ReleaseCommand)
    assert accept.n1.pti == 2
    assert (rig.statuses, rig.view.flows, len(rig.context.timers)) == ([Status.ABORTED], {}, 0)


def test_an_accept_that_the_access_network_refuses_becomes_a_reject():
    rig = SmfRig()
    rig.ask()
    rig.take()
    rig.from_access(n2.SetupFailure(n2.NgapCause("radioNetwork", "unspecified")))
    assert rig.one().n1 == sm.EstablishmentReject(1, 1, 26)
    assert rig.at_upf == {}


def test_a_move_to_wlan_aborts_the_modification_and_keeps_address_and_rules():
    rig = established()
    rig.add("web", WEB)
    before = rig.view
    rig.smf.add_flow(KEY, "voice", VOICE, rig.done)
    rig.take()
    rig.ask(pti=2, access=Access.WLAN, request_type=RequestType.EXISTING_SESSION)
    release, accept = rig.take()
    assert isinstance(release.n2, n2.ReleaseCommand)
    assert (table_in(accept.n1), accept.n1.address.ipv4) == (before.table, before.ipv4)
    assert (rig.at_amf[KEY], rig.statuses[-1], rig.view.unconfirmed) == (Access.WLAN, Status.ABORTED, False)


def test_the_flows_of_a_dnn_follow_in_one_command_once_the_user_plane_is_up():
    rig = SmfRig(
        dnns=[{"name": "internet", "flows": {"web": WEB, "voice": VOICE.model_copy(update={"qfi": 2})}}]
    )
    assert len(rig.establish().n1.qos_rules) == 1
    assert len(rig.complete().n1.qos_rules) == 2
    assert {name: flow.rule.qfi for name, flow in rig.view.flows.items()} == {"voice": 2, "web": 3}


def test_an_override_holds_for_one_accept():
    rig = SmfRig()
    rig.smf.override_next_accept(KEY.supi, {"voice": VOICE}, DefaultFlow(qfi=5, rule=2))
    assert [flow.qfi for flow in rig.establish().n2.flows] == [5, 1]
    assert rig.view.table.default_rule.id == 2
    assert [flow.qfi for flow in rig.establish(SECOND).n2.flows] == [1]


def test_eps_interworking_maps_each_flow_to_a_bearer_of_its_own_across_sessions():
    rig = established(dnns=[{"name": "internet", "eps_interworking": True}])
    assert rig.establish(SECOND).n1.eps_bearers[0].ebi == 6
    command = rig.add("voice", VOICE).n1
    (bearer,) = command.eps_bearers
    assert bearer.ebi == command.qos_flows[0].flow.ebi == 7
    assert bearer.parameters == ((1, bytes([1, 0x48, 0x48, 0x40, 0x40])),)
    assert bearer.tft.filters[0].filter == command.qos_rules[0].filters[0]
    rig.smf.delete_flow(KEY, "voice")
    assert [(op.op, op.ebi) for op in rig.complete().n1.eps_bearers] == [(2, 7)]


@pytest.mark.parametrize(
    ("written", "error"),
    [
        ({"dnns": ["ims", "IMS"]}, "given twice"),
        ({"ipv6_pool": "2001:db8::/64"}, "/63 or larger"),
        ({"dnns": [{"name": "a", "default flow": {"5qi": "1"}}]}, "must be non-GBR"),
        ({"dnns": [{"name": "a", "flows": {"x": {"filters": "udp", "rule": "1"}}}]}, "the rule 1"),
        ({"dnns": [{"name": "a", "ambr": "5 Tbps"}]}, "at most 4 Tbps"),
    ],
)
def test_bad_settings_say_what_is_wrong(written, error):
    with pytest.raises(ValidationError, match=error):
        SmfSettings.model_validate(written)
