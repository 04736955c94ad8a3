"""Our UE behind UERANSIM's gNB, on our core."""

import pytest

from rigs.subscriber import Subscriber
from tests.interop import ours, ueransim
from tests.interop.judge import MODIFICATION_COMMAND, MODIFICATION_COMPLETE, Capture
from tests.interop.lab import CAPTURE, RAN, play_with_kernel_sctp

pytestmark = [pytest.mark.interop, pytest.mark.timeout(600)]

VOICE = {"5qi": 1, "gfbr": "128 kbps", "mfbr": "256 kbps", "filters": ["udp remote port 5004"]}


def traffic_and_a_new_flow(lab, binaries):
    smf = {"commands_in_nas_transport": True, "dnns": [{"name": "internet", "flows": {"voice": VOICE}}]}
    lab.start_ours(lab.core, "core", smf=smf, **ours.core(Subscriber()))
    ueransim.start_gnb(lab, binaries, Subscriber())
    lab.start_ours(lab.ran, "ue", *ours.ue_arguments(Subscriber()), ue={"radio": {"gnbs": [RAN]}})
    lab.wait_for_device(f"{ours.DEVICE}q2")
    lab.ping(ours.DEVICE)
    lab.daemons.ctl("idle")
    lab.ping_until_answered(ours.DEVICE)


def test_our_ue_gets_traffic_and_a_command_and_returns_from_idle(tmp_path, ueransim_bin):
    play_with_kernel_sctp(tmp_path, traffic_and_a_new_flow, ueransim_bin)

    cable = Capture(tmp_path / CAPTURE)
    cable.assert_well_formed()
    assert set(cable.qfis("icmp.type == 8")) == set(cable.qfis("icmp.type == 0")) == {1}
    assert len(cable.rows("ngap.InitialContextSetupResponse_element", "frame.number")) == 2
    assert cable.values("nas_5gs.sm.message_type")[2:] == [MODIFICATION_COMMAND, MODIFICATION_COMPLETE]
    assert not cable.has("ngap.PDUSessionResourceModifyRequest_element")
