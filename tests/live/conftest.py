"""The daemons on hosts of their own, with the configuration files of docker-compose.yml."""

import json
from dataclasses import dataclass

import pytest

from rigs.cli import ROOT
from rigs.needs import require_program
from rigs.netns import Rig, require_tun, wait_until
from tests.support.daemons import Daemons

DN, DN6 = "10.44.0.10", "2001:db8:44::10"
ADDRESSES = {"core": "10.43.0.5", "gnb": "10.43.0.6", "ue": "10.43.0.7"}


@dataclass
class Site:
    rig: Rig
    hosts: dict
    daemons: Daemons

    def pings(self, target=DN, source="ue"):
        return self.hosts[source].run("ping", "-c", "1", "-W", "0.5", target, check=False).returncode == 0

    def wait_for_traffic(self, seconds=45):
        for target in (DN, DN6):
            wait_until(lambda target=target: self.pings(target), seconds, f"an answer from {target}")

    def iperf(self, *options):
        """The receiver's totals."""
        result = self.hosts["ue"].run("iperf3", "--client", DN, "--json", *options)
        return json.loads(result.stdout)["end"]["sum_received"]

    def count(self, daemon, node, prefix):
        counters = self.daemons.get(daemon, "/v1/counters")[node]
        return sum(count for name, count in counters.items() if name.startswith(prefix))


def configuration(role):
    """There is no DNS here."""
    text = (ROOT / f"configs/compose/{role}.yaml").read_text()
    return text.replace("address: core", f"address: {ADDRESSES['core']}").replace(
        "[gnb]", f"[{ADDRESSES['gnb']}]"
    )


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    require_tun()
    require_program("ping")
    folder = tmp_path_factory.mktemp("site")
    with Rig() as rig, Daemons(folder) as daemons:
        hosts = {role: rig.host(f"{address}/24") for role, address in ADDRESSES.items()} | {"dn": rig.host()}
        core_side, dn_side = ["10.44.0.5/24", "2001:db8:44::5/64"], [f"{DN}/24", f"{DN6}/64"]
        rig.cable("n6", hosts["core"], core_side, hosts["dn"], dn_side)
        hosts["dn"].ip(
            "route add 10.45.0.0/16 via 10.44.0.5", "route add 2001:db8:45::/48 via 2001:db8:44::5"
        )
        forwarding = "echo 1 | tee /proc/sys/net/ipv4/ip_forward /proc/sys/net/ipv6/conf/all/forwarding"
        hosts["core"].run("sh", "-c", forwarding)
        hosts["dn"].spawn(require_program("iperf3"), "--server", "--logfile", folder / "iperf3.log")
        for role in ("ue", "gnb", "core"):
            options = ("--capture", folder / "captures", "--log-level", "debug")
            daemons.start(hosts[role], role, *options, config=configuration(role))
        daemons.wait_ready()
        running = Site(rig, hosts, daemons)
        running.wait_for_traffic()
        yield running
        for name in daemons.processes:
            assert "Traceback" not in daemons.log(name), daemons.log(name)
