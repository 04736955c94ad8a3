"""Killed daemons and a cut cable: traffic comes back by itself, and nothing is left behind."""

import signal
import time

import pytest

from rigs.netns import wait_until
from tests.support import tshark

OURS = ("ue1s", "qoslab-n6", "10.45.", "2001:db8:45:")


def leftovers(host):
    state = host.ip("link", "address", "route show table all", "rule") + host.run("ip", "-6", "route").stdout
    return [line for line in state.splitlines() if any(mark in line for mark in OURS)]


@pytest.mark.parametrize("name", ["ue", "gnb", "core"])
def test_a_killed_daemon_leaves_only_a_capture_that_opens_and_traffic_returns_with_it(site, name):
    host, daemons = site.hosts[name], site.daemons
    daemons.ctl("flow", "add", f"before-{name}", "udp remote port 5004")
    rules = host.ip("rule")
    assert bool(leftovers(host)) == (name != "gnb")
    flood = site.hosts["ue"].spawn("ping", "-q", "-i", "0.002", "-w", "2", "10.44.0.10")
    time.sleep(0.3)
    daemons.stop(name, signal.SIGKILL)
    wait_until(lambda: not leftovers(host), 5, "its devices and routes to go")
    assert host.ip("rule") == rules
    (capture,) = (daemons.folder / "captures").glob(f"{name}-*.pcapng")
    daemons.start_again(name)
    assert len(tshark.fields(capture, "icmp.type == 8", "frame.number")) > 10
    flood.wait()
    daemons.wait_ready()
    site.wait_for_traffic()
    at_core, at_ue = (daemons.get(each, "/v1/sessions") for each in ("core", "ue"))
    assert len(at_core) == len(at_ue) == 1
    assert [rule["id"] for rule in at_core[0]["rules"]] == [rule["id"] for rule in at_ue[0]["rules"]]


def test_traffic_returns_after_the_gnb_has_been_cut_off_for_ten_seconds(site):
    site.rig.cut(site.hosts["gnb"])
    assert not site.pings()
    time.sleep(10)
    site.rig.mend(site.hosts["gnb"])
    site.wait_for_traffic()
    site.daemons.ctl("flow", "add", "afterwards", "udp remote port 5005")


def test_sigterm_stops_each_daemon_cleanly_and_the_ue_says_goodbye(site):
    daemons = site.daemons
    assert daemons.stop("ue") == 0
    assert daemons.get("core", "/v1/ues") == daemons.get("core", "/v1/sessions") == []
    assert (daemons.stop("gnb"), daemons.stop("core")) == (0, 0)
    assert list(daemons.control.iterdir()) == []
    assert [line for name in daemons.processes for line in leftovers(site.hosts[name])] == []
