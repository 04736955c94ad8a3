"""docker-compose.yml on a real Docker engine."""

import json
import subprocess
from itertools import groupby

import pytest

from rigs.netns import wait_until
from tests.support import tshark
from tests.support.compose import SERVICES

pytestmark = [pytest.mark.lab, pytest.mark.timeout(600)]

HOSTS = ("10.44.0.10", "2001:db8:44::10")
NR_SCENARIOS = [
    *(f"38.523-1/{clause}" for clause in ("10.1.2.1", "10.1.2.2", "10.1.2.3", "10.3.2.1-nr")),
    *(f"38.508-1/{clause}" for clause in ("4.9.15", "4.9.28")),
]


def pings(lab, host):
    return lab.exec("ue", "ping", "-c", "1", "-W", "1", host, check=False).returncode == 0


@pytest.mark.parametrize("host", HOSTS)
def test_the_ue_reaches_the_data_network_host_through_its_pdu_session(lab, host):
    wait_until(lambda: pings(lab, host), 10, "an answer")
    assert "dev ue1s1 " in lab.exec("ue", "ip", "route", "get", host).stdout


def test_containers_have_no_more_than_they_need(lab):
    settings = {service: lab.inspect(service)["HostConfig"] for service in SERVICES}
    assert not any(each["Privileged"] or each["PortBindings"] for each in settings.values())
    assert {name for name, each in settings.items() if each["Devices"]} == {"core", "ue"}
    assert {name for name, each in settings.items() if "NET_ADMIN" in str(each["CapAdd"])} == {
        "core",
        "ue",
        "dn",
    }


def test_a_flow_added_during_iperf3_moves_its_packets_to_another_qfi_and_loses_none(lab, tmp_path):
    capture = tmp_path / "live.pcapng"
    with capture.open("wb") as file:
        recorder = lab.spawn("core", "sh", "-c", "echo $$ >/tmp/pid; exec qoslab ctl capture", stdout=file)
    wait_until(lambda: capture.stat().st_size, 30, "the capture to begin")
    words = f"iperf3 --client {HOSTS[0]} --udp --bitrate 64k --length 160 --time 10 --json"
    iperf = lab.spawn("ue", *words.split(), stdout=subprocess.PIPE)
    wait_until(lambda: capture.stat().st_size > 10_000, 30, "packets on the default flow")
    voice = ("voice", f"udp remote {HOSTS[0]} port 5201", "--5qi", "1", "--gfbr", "128k", "--json")
    answer = json.loads(lab.exec("core", "qoslab", "ctl", "flow", "add", *voice).stdout)
    totals = json.loads(iperf.communicate(timeout=60)[0])["end"]["sum"]
    lab.exec("core", "sh", "-c", "kill $(cat /tmp/pid)")
    recorder.wait(10)
    lab.exec("core", "qoslab", "ctl", "flow", "delete", "voice")

    uplink = "gtp.ext_hdr.pdu_ses_con.pdu_type == 1 && ip.dst == 10.44.0.10"
    qfi = "gtp.ext_hdr.pdu_ses_con.qos_flow_id"
    media = tshark.fields(capture, f"{uplink} && udp.dstport == 5201 && udp.length == 168", qfi)
    assert [each for (each,), _ in groupby(media)] == ["1", str(answer["rule"]["qfi"])]
    assert (len(media), totals["lost_packets"]) == (totals["packets"], 0)
    assert set(tshark.fields(capture, f"{uplink} && tcp", qfi)) == {("1",)}
    assert tshark.fields(capture, "nas_5gs.sm.message_type == 0xcc", "frame.number")


def test_the_nr_scenarios_pass_across_containers(lab):
    result = lab.exec("core", "qoslab", "ctl", "run", "--out", "results", *NR_SCENARIOS)
    assert "6 scenarios: 6 pass" in result.stdout
    capture = lab.folder / "captures/results/38.523-1_10.1.2.1.pcapng"
    assert tshark.malformed(capture) == []
    assert {"signalling", "N3"} < {
        name for (name,) in tshark.fields(capture, "frame", "frame.interface_name")
    }
    wait_until(lambda: pings(lab, HOSTS[0]), 10, "the UE to be as it was")


def test_traffic_flows_again_after_the_core_container_is_killed_and_its_capture_opens(lab):
    (capture,) = (lab.folder / "captures").glob("core-*.pcapng")
    lab.engine.docker("kill", lab.container("core"))
    assert tshark.fields(capture, "ngap.procedureCode == 21", "frame.number")
    lab.engine.docker("start", lab.container("core"))
    wait_until(lambda: pings(lab, HOSTS[0]), 60, "traffic")
    lab.wait_healthy()
