"""A flood of user packets must not starve signalling: the real daemons, sockets and TUNs."""

import json
import time

from bench.traffic.source import PacketSource, udp_packets
from rigs.netns import Rig, require_tun, wait_until
from tests.support.daemons import Daemons

CONFIG = """
amf: {address: 10.99.0.3}
upf: {address: 10.99.0.3}
smf: {timers: {t3591: 4s}}
gnb: {amf_address: 10.99.0.3, n3_address: 10.99.0.2, radio_address: 10.99.0.2, rrc_guard: 4s}
ue: {radio: {gnbs: [10.99.0.2]}}
"""
FLOW = "/v1/ues/imsi-001010000000001/sessions/1/flows/voice"


def flood(seconds):
    source, end = PacketSource(udp_packets(64, (64, 576, 1400))), time.monotonic() + seconds
    source.attach("ue1s1")
    while time.monotonic() < end:
        if not source.send(1024):
            time.sleep(0.001)


def test_modifications_complete_without_a_resend_while_the_uplink_is_flooded(tmp_path):
    require_tun()
    with Rig() as rig, Daemons(tmp_path) as daemons:
        hosts = {role: rig.host(f"10.99.0.{n}/24") for n, role in enumerate(("ue", "gnb", "core"), 1)}
        for role, host in hosts.items():
            daemons.start(host, role, config=CONFIG)
        daemons.wait_ready()
        wait_until(lambda: "ue1s1q1" in hosts["ue"].ip("link"), 20, "the UE's devices")

        def overflowed():
            [link] = json.loads(hosts["ue"].run("ip", "-j", "-s", "link", "show", "ue1s1").stdout)
            return link["stats64"]["tx"]["dropped"]

        hosts["ue"].start(flood, 60)
        wait_until(overflowed, 20, "more packets than the UE can take")
        for _ in range(3):
            before = overflowed()
            added = daemons.request(
                "core", "POST", FLOW, json={"filters": ["udp remote port 5004"], "qfi": 7}
            )
            assert added.json()["ok"], added.text
            wait_until(lambda: "ue1s1q7" in hosts["ue"].ip("link show up"), 20, "the flow's device")
            assert daemons.request("core", "DELETE", FLOW).json()["ok"]
            wait_until(lambda before=before: overflowed() > before, 5, "the flood to go on")
        counters = {
            node: counts for role in hosts for node, counts in daemons.get(role, "/v1/counters").items()
        }
    names = [f"{node} {name}" for node, counts in counters.items() for name in counts]
    assert [name for name in names if "resend" in name or "internal_errors" in name] == []
    assert counters["smf"]["modifications_completed"] == 6
