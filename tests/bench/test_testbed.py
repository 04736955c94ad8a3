"""How the user-plane measurements start, and what they say when they cannot."""

from functools import partial

import pytest

from bench.comparison import MeasurementError
from bench.measurements import uplink
from bench.traffic import testbed as testbed_module
from bench.traffic.testbed import RAN, open_testbed
from rigs.needs import require
from rigs.netns import namespaces_work, require_tun, wait_until

# It makes its device only if the cell is on the air as it starts, which one of our UEs' devices shows.
NR_UE = """#!/bin/sh
ip link show many1s1 && ip tuntap add uesimtun0 mode tun && ip link set uesimtun0 up
"""


@pytest.fixture(autouse=True)
def _privileges():
    require_tun()
    require(namespaces_work(), "network namespaces cannot be made here")


def test_nr_ue_is_started_only_once_the_cell_is_on_the_air(tmp_path, monkeypatch):
    (tmp_path / "nr-ue").write_text(NR_UE)
    (tmp_path / "nr-ue").chmod(0o755)
    monkeypatch.setenv("UERANSIM_BIN", str(tmp_path))
    with open_testbed() as testbed:
        ours = uplink.start_daemons(testbed)
        testbed.call(testbed.ue, lambda: uplink.connect_ues(testbed, ours, uplink.choose_reference()).poll())
        assert "uesimtun0" in testbed.ue.ip("link show up")


def with_no_network():
    with open_testbed() as testbed:
        testbed.start(testbed.core, "core", "sh", "-c", "echo no room; exit 3")
        device = testbed.start_ue("lone", RAN)
        wait_until(lambda: "no cell yet" in (testbed.folder / "lone.log").read_text(), 100, "the UE")
        testbed.call(testbed.ue, partial(uplink.connect_ues, testbed, [device], uplink.choose_reference()))


def test_a_timeout_says_who_was_not_ready_and_why(monkeypatch):
    monkeypatch.setattr(testbed_module, "_TIMEOUT", 0)
    with pytest.raises(MeasurementError) as raised:
        with_no_network()
    text = str(raised.value)
    assert text.startswith("waited 0 s for device lone1s1, device lone1s1q1")
    assert "core: ended with status 3\n    no room\n" in text
    assert "lone: waiting for " in text
    assert "no gNB answers" in text
