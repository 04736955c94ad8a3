"""Daemons that share a host: WLAN access, and a UE with a gNB of its own over IPv6."""

import signal
import subprocess

import pytest

from rigs.cli import COMMAND
from rigs.netns import Rig, require_tun, wait_until
from tests.support.daemons import Daemons


@pytest.fixture
def place(tmp_path):
    require_tun()
    with Rig() as rig, Daemons(tmp_path) as daemons:
        yield rig.host(), daemons


def pings(host):
    return host.run("ping", "-c", "1", "-W", "0.5", "-I", "ue1s1", "10.45.0.1", check=False).returncode == 0


def test_a_pdu_session_over_wlan_carries_traffic_and_takes_a_flow(place):
    host, daemons = place
    daemons.start(host, "ue", config="ue: {sessions: [{access: wlan}]}")
    daemons.start(host, "gnb", "--wlan")
    daemons.start(host, "core")
    daemons.wait_ready()
    daemons.ctl("flow", "add", "echo", "icmp")
    wait_until(lambda: pings(host), 10, "an answer")
    (session,) = daemons.get("core", "/v1/sessions")
    assert (session["access"], session["flows"][1]["uplink"]["packets"] > 0) == ("WLAN", True)


def test_a_ue_with_its_own_gnb_comes_back_from_idle_after_the_core_restarts(place):
    host, daemons = place
    host.ip("address add 2001:db8::5/128 dev lo", "address add 2001:db8::7/128 dev lo")
    key = "00112233445566778899aabbccddeeff"
    config = f"""
        amf:
          address: "2001:db8::5"
          plmn: 999/70
          subscribers: [{{supi: 999700000000042, key: {key}, op: {key}}}]
        upf: {{address: "2001:db8::7"}}
    """
    daemons.start(host, "core", config=config)
    subscriber = ("--supi", "999700000000042", "--op", key)
    daemons.start(host, "ue", "--amf", "[2001:db8::5]:38412", *subscriber, environment={"QOSLAB_KEY": key})
    daemons.wait_ready()
    wait_until(lambda: pings(host), 10, "an answer")
    daemons.ctl("idle")

    reader = host.spawn(*COMMAND, "ctl", "capture", env=daemons.environment, stdout=subprocess.PIPE)
    assert reader.stdout.read(4) == b"\n\r\r\n"
    assert daemons.stop("core", signal.SIGTERM) == 0
    reader.communicate(timeout=20)
    daemons.start_again("core")
    daemons.wait_ready("core")
    # With no uplink to prompt it, so that the network can reach it again.
    wait_until(lambda: daemons.get("core", "/v1/sessions"), 30, "the UE to come back")
    wait_until(lambda: pings(host), 10, "an answer")
    assert "Traceback" not in daemons.log("core") + daemons.log("ue")
