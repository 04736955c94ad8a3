"""`send` has a key for every IE of every 5GSM message."""

from dataclasses import fields

import pytest

import qoslab
from proto5g.nas.sm import messages as sm
from qoslab.scenarios.contents.ies import IE_OF_KEY
from tests.support import tshark
from tests.support.scripts import outcome

EVERY_IE_OF_A_COMMAND = """
steps:
  - send: MODIFICATION COMMAND
    timer: false
    cause: 26
    ambr: 2M
    rq timer: 60s
    always_on: false
    qos_rules: [{create: 2, precedence: 9, qfi: 7, filters: [udp]}]
    eps_bearers: [{delete: 6}]
    qos_flows: [{create: 7, 5qi: 7}]
    pco: [{id: 0x000d, contents: c0000235}]
    address_lifetime: 90s
    atsss: 0102
    ip_header_compression: 010005
    port_management: 01
    plmn_rate_control: 0010
    ethernet_header_compression: 01
    received_mbs: 0a0b0c0d0e0f
    service_level_aa: 100161
  - expect: MODIFICATION COMMAND
    fields: {pco: [000d c0000235, 001e 005a], atsss: 0102, plmn_rate_control: 0010, service_level_aa: 100161}
"""


def test_no_ie_is_left_to_hex():
    declared = {one.name for kind in sm.BY_TYPE.values() for one in fields(kind)} - {"psi", "pti", "skipped"}
    assert set(IE_OF_KEY.values()) == declared


def test_tshark_reads_the_ies_that_a_step_gave(tmp_path):
    (tmp_path / "all.yaml").write_text(EVERY_IE_OF_A_COMMAND)
    result = qoslab.run(tmp_path / "all.yaml", out=tmp_path)
    assert result.steps[2].verdict == "pass", result.reason
    names = ("gsm_a.gm.sm.pco.dns.ipv4", "nas_5gs.sm.5gsm_cause", "nas_eps.esm.serv_plmn_rate_ctrl_val")
    assert set(tshark.fields(result.capture, "nas_5gs.sm.message_type == 0xcb", *names)) == {
        ("192.0.2.53", "26", "16")
    }


@pytest.mark.parametrize(
    ("message", "keys", "error"),
    [
        ("RELEASE COMMAND", {"atsss": "01"}, "has no place for 'atsss'"),
        ("RELEASE COMMAND", {"cause": 256}, "cause"),
        ("ESTABLISHMENT REJECT", {"allowed_ssc_modes": 16}, "allowed SSC modes"),
    ],
)
def test_an_ie_that_does_not_fit_is_named(message, keys, error):
    result = outcome(lambda ss: ss.send(message, **keys))
    assert (result.verdict, error in result.reason) == ("inconclusive", True), result.reason
