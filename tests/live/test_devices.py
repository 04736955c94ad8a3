"""A daemon that lacks a device says so, and leaves those of others alone."""

import pytest

from rigs.netns import Rig, require_tun, wait_until
from tests.support.daemons import Daemons


@pytest.fixture
def lab(tmp_path):
    require_tun()
    with Rig() as rig, Daemons(tmp_path) as daemons:
        host = rig.host()
        for role in ("core", "gnb", "ue"):
            daemons.start(host, role)
        daemons.wait_ready()
        yield host, daemons
        assert not any("Traceback" in daemons.log(name) for name in daemons.processes)


def pings(host, device="ue1s1"):
    return host.run("ping", "-c", "1", "-W", "2", "-I", device, "10.45.0.1", check=False).returncode == 0


def lacks(daemons, name, cause):
    """What it waits for, once that has this cause."""

    def said():
        if not (daemons.control / f"{name}.sock").exists():
            return None
        lack = daemons.get(name, "/v1/status")["waiting_for"] or ""
        return cause in lack and lack

    lack = wait_until(said, 40, f"{name} to tell of {cause!r}")
    assert not daemons.is_ready(name)
    assert "qoslab_ready 0.0" in daemons.request(name, "GET", "/metrics").text
    return lack


def devices_of(daemons, name):
    return [session["device"] for session in daemons.get(name, "/v1/sessions")]


def test_a_second_ue_waits_for_the_devices_and_leaves_the_first_in_peace(lab):
    host, daemons = lab
    daemons.start(host, "ue", name="second")
    daemons.start(host, "ue", name="third", config="ue: {supi: 001010000000003, device_prefix: sim}")
    assert "ue.device_prefix" in lacks(daemons, "second", "another qoslab in this network namespace")
    assert "has the devices ue1s*" in daemons.ctl("health", "--daemon", "second", status=1).stdout
    daemons.wait_ready("third")
    assert [devices_of(daemons, name) for name in ("ue", "second", "third")] == [["ue1s1"], [], ["sim1s1"]]
    assert daemons.get("core", "/v1/counters")["amf"]["registrations"] == 2
    assert (daemons.is_ready("ue"), pings(host), pings(host, "sim1s1")) == (True, True, True)

    assert daemons.stop("second") == 0
    daemons.start_again("second")
    lacks(daemons, "second", "another qoslab")
    assert daemons.stop("ue") == 0
    daemons.wait_ready("second")
    assert devices_of(daemons, "second") == ["ue1s1"]
    wait_until(lambda: pings(host), 10, "an answer")


def test_a_device_that_another_program_has_or_deletes_is_not_listed(lab):
    host, daemons = lab
    host.ip("tuntap add ue1s2 mode tun", "tuntap add ue1s1q2 mode tun")
    daemons.ctl("ue", "establish", "ims")
    assert "stop the program" in lacks(daemons, "ue", "cannot create the device ue1s2 ")
    assert devices_of(daemons, "ue") == ["ue1s1", None]
    daemons.ctl("ue", "release", "--psi", "2")
    daemons.wait_ready("ue")

    daemons.ctl("flow", "add", "voice", "udp")
    lacks(daemons, "ue", "cannot create the device ue1s1q2 ")
    daemons.ctl("flow", "delete", "voice")
    daemons.wait_ready("ue")

    host.ip("link delete ue1s1q1")
    lacks(daemons, "ue", "deleted the device ue1s1q1: restart")
    host.ip("link delete ue1s1")
    lacks(daemons, "ue", "deleted the device ue1s1: restart")
    assert devices_of(daemons, "ue") == [None]

    assert daemons.is_ready("core")
    host.ip("link delete qoslab-n6")
    lacks(daemons, "core", "deleted the device qoslab-n6: restart")


def test_a_core_that_cannot_make_a_later_device_is_not_ready(lab):
    host, daemons = lab
    host.ip("tuntap add qoslab-n6e mode tap")
    daemons.ctl("ue", "establish", "--type", "ethernet")
    assert "upf.device" in lacks(daemons, "core", "cannot create the device qoslab-n6e ")
