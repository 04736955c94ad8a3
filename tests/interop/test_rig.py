"""The two peers against each other. If this fails, the fault is in the rig or the peers, not in our nodes."""

import pytest

from rigs import nr_ue
from rigs.subscriber import Subscriber
from tests.interop import open5gs, ueransim
from tests.interop.judge import Capture
from tests.interop.lab import CAPTURE, play_with_kernel_sctp

pytestmark = [pytest.mark.interop, pytest.mark.timeout(600)]


def ueransim_on_open5gs(lab, ueransim_bin, open5gs_bin):
    open5gs.Core(lab, open5gs_bin, Subscriber())
    gnb = ueransim.start_gnb(lab, ueransim_bin, Subscriber())
    ueransim.wait_for_session(lab, ueransim.start_ue(lab, ueransim_bin, Subscriber()))
    gnb.wait_for("Unhandled NGAP initiating-message")
    lab.ping(nr_ue.DEVICE)
    lab.echo(nr_ue.DEVICE, open5gs.VOICE_PORT)


def test_ueransim_leaves_the_command_unanswered_and_voice_on_the_default_flow(
    tmp_path, ueransim_bin, open5gs_bin
):
    play_with_kernel_sctp(tmp_path, ueransim_on_open5gs, ueransim_bin, open5gs_bin)

    cable = Capture(tmp_path / CAPTURE)
    assert cable.has("ngap.PDUSessionResourceModifyRequest_element")
    assert not cable.has("ngap.PDUSessionResourceModifyResponse_element")
    assert cable.qfis(f"udp.dstport == {open5gs.VOICE_PORT}") == [1] * 3
