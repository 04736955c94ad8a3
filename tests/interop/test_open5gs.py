"""Our UE and gNB against Open5GS, whose PCC rule gives voice a QoS flow of its own."""

import json
import signal

import pytest

from rigs import nr_ue
from rigs.subscriber import Subscriber
from tests.interop import open5gs, ours, ueransim
from tests.interop.judge import (
    IDENTITY_RESPONSE,
    MODIFICATION_COMMAND,
    MODIFICATION_COMPLETE,
    SYNCH_FAILURE,
    Capture,
)
from tests.interop.lab import CAPTURE, CORE, RAN, SERVER, SERVER6, play_with_kernel_sctp
from tests.interop.open5gs import VOICE_PORT

pytestmark = [pytest.mark.interop, pytest.mark.timeout(600)]

OTHER_PORT = 6000
SUBSCRIBERS = {
    "NEA0 IPv4": Subscriber(),
    "NEA2 IPv4v6": Subscriber(ciphering=2, session_type="IPv4v6"),
    "NEA1 SUCI-A OP SD long-MNC": Subscriber(
        ciphering=1, integrity=1, scheme=1, ue_has_op=True, sd=0x00A010, mnc="012"
    ),
    "NEA3 SUCI-B": Subscriber(ciphering=3, integrity=3, scheme=2),
}


def servers(subscriber):
    return [SERVER, SERVER6] if subscriber.session_type == "IPv4v6" else [SERVER]


def start_ue(lab, subscriber):
    """With options alone where they are enough, and otherwise from a file in UERANSIM's format."""
    if subscriber.scheme:
        arguments = ("-c", lab.write("theirs", nr_ue.ue_document(subscriber, RAN)), *ours.ROUTES)
    else:
        arguments = ours.ue_arguments(subscriber)
    lab.start_ours(lab.ran, "ue", "--amf", CORE, "--capture", lab.folder / "own", *arguments)
    lab.wait_for_device(f"{ours.DEVICE}q2")


def voice_and_other_traffic(lab, binaries, subscriber):
    core = open5gs.Core(lab, binaries, subscriber)
    start_ue(lab, subscriber)
    if SERVER6 in servers(subscriber):
        lab.wait_for_device("2001:db8:45:")
    for server in servers(subscriber):
        lab.ping(ours.DEVICE, server)
        lab.echo(ours.DEVICE, VOICE_PORT, server)
        lab.echo(ours.DEVICE, OTHER_PORT, server)
    links = lab.ran.run("ip", "-json", "-stats", "link").stdout
    assert lab.daemons.stop("ue") == 0
    core.programs["smf"].wait_for("Removed Session")
    return links


@pytest.mark.parametrize("subscriber", SUBSCRIBERS.values(), ids=SUBSCRIBERS)
def test_our_ue_completes_the_command_and_marks_voice(tmp_path, open5gs_bin, subscriber):
    links = play_with_kernel_sctp(tmp_path, voice_and_other_traffic, open5gs_bin, subscriber)

    cable = Capture(tmp_path / CAPTURE, ciphered=subscriber.ciphering != 0)
    cable.assert_well_formed()
    cable.assert_agreed_on(subscriber)
    assert cable.values("ngap.qosFlowIdentifier", "ngap.PDUSessionResourceModifyResponse_element") == ["2"]

    # tshark cannot decipher NAS, so ciphered messages are read from the plain copies in our own capture.
    plain = Capture(next((tmp_path / "own").iterdir()), ciphered=True) if subscriber.ciphering else cable
    assert plain.values("nas_5gs.sm.message_type")[2:] == [MODIFICATION_COMMAND, MODIFICATION_COMPLETE]

    count = 3 * len(servers(subscriber))
    assert cable.qfis(f"udp.dstport == {VOICE_PORT}") == [2] * count
    assert cable.qfis(f"udp.srcport == {VOICE_PORT}") == [2] * count
    assert cable.qfis(f"udp.dstport == {OTHER_PORT}") == [1] * count
    assert cable.qfis("icmp.type == 8 || icmpv6.type == 128") == [1] * count

    devices = {link["ifname"]: link for link in json.loads(links)}
    assert devices[f"{ours.DEVICE}q2"]["stats64"]["rx"]["packets"] == count
    assert devices[ours.DEVICE]["mtu"] == open5gs.MTU
    assert open5gs.DNS in (tmp_path / "ue.log").read_text()


def voice_through_upsets(lab, binaries):
    def voice_flows(count):
        lab.wait_for_log("ue", "PDU session modified", count)
        lab.wait_for_device(f"{ours.DEVICE}q2")
        lab.echo(ours.DEVICE, VOICE_PORT)

    core = open5gs.Core(lab, binaries, Subscriber())
    lab.start_ours(lab.ran, "gnb", "-c", lab.write("theirs", ueransim.gnb_document(Subscriber())))
    lab.start_ours(lab.ran, "ue", *ours.ROUTES, ue={"radio": {"gnbs": [RAN]}})
    voice_flows(1)

    lab.daemons.ctl("ue", "release")
    lab.daemons.ctl("ue", "establish")
    voice_flows(2)

    lab.daemons.processes["ue"].send_signal(signal.SIGSTOP)
    core.programs["amf"].wait_for("UE Context Release")
    lab.daemons.processes["ue"].send_signal(signal.SIGCONT)
    lab.ping_until_answered(ours.DEVICE)
    voice_flows(2)

    core.restart()
    voice_flows(3)


def test_voice_keeps_its_flow_after_a_release_a_radio_failure_and_a_restart(tmp_path, open5gs_bin):
    play_with_kernel_sctp(tmp_path, voice_through_upsets, open5gs_bin)

    cable = Capture(tmp_path / CAPTURE)
    assert cable.qfis(f"udp.dstport == {VOICE_PORT}") == [2] * 12
    assert cable.has("nas_5gs.mm.5gs_reg_type == 2")
    assert cable.has(IDENTITY_RESPONSE)
    assert cable.has(SYNCH_FAILURE)
