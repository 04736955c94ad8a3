"""UERANSIM's UE and gNB on the RAN's host."""

from rigs.nr_ue import DEVICE, ue_document
from tests.interop.lab import CORE, RAN, SERVER


def gnb_document(subscriber):
    return {
        "mcc": "001",
        "mnc": subscriber.mnc,
        "nci": "0x000000010",
        "idLength": 32,
        "tac": 1,
        "linkIp": RAN,
        "ngapIp": RAN,
        "gtpIp": RAN,
        "amfConfigs": [{"address": CORE, "port": 38412}],
        "slices": [subscriber.slice(int)],
        "ignoreStreamIds": False,
    }


def start_gnb(lab, binaries, subscriber):
    """Returns once NG Setup has succeeded."""
    path = lab.write("nr-gnb", gnb_document(subscriber))
    gnb = lab.start(lab.ran, "nr-gnb", binaries / "nr-gnb", "-c", path, "-l")
    gnb.wait_for("NG Setup procedure is successful")
    return gnb


def start_ue(lab, binaries, subscriber, gnb=RAN, *, for_nr_cli=False):
    """`-r` keeps it out of the system's rt_tables, and `-l` out of the temporary folder."""
    # The kernel's router solicitations on its device would wake it from idle mode.
    lab.ran.run("tee", "/proc/sys/net/ipv6/conf/default/disable_ipv6", input="1")
    path = lab.write("nr-ue", ue_document(subscriber, gnb))
    options = ["-r"] if for_nr_cli else ["-r", "-l"]
    return lab.start(lab.ran, "nr-ue", binaries / "nr-ue", "-c", path, *options)


def wait_for_session(lab, ue):
    ue.wait_for(rf"TUN interface\[{DEVICE}, [\d.]+\] is up")
    lab.ran.ip(f"route add {SERVER} dev {DEVICE}")
