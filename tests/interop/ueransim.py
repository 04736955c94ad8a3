"""UERANSIM's UE and gNB on the RAN's host, and the files that configure them."""

from tests.interop.stage import CORE, RAN, SERVER
from tests.interop.subscriber import KEY, OP, OPC, PUBLIC_KEYS

DEVICE = "uesimtun0"


def ue_document(subscriber, gnb):
    def snssai():
        return subscriber.slice(int)

    document = {
        "supi": f"imsi-{subscriber.imsi}",
        "mcc": "001",
        "mnc": subscriber.mnc,
        "key": KEY,
        "op": OP if subscriber.ue_has_op else OPC,
        "opType": "OP" if subscriber.ue_has_op else "OPC",
        "amf": "8000",
        "imeiSv": "0010100000000100",
        "gnbSearchList": [gnb],
        "sessions": [{"type": subscriber.session_type, "apn": "internet", "slice": snssai()}],
        "configured-nssai": [snssai()],
        "integrity": {f"IA{number}": True for number in (1, 2, 3)},
        "ciphering": {f"EA{number}": True for number in (1, 2, 3)},
        "integrityMaxRate": {"uplink": "full", "downlink": "full"},
        "uacAic": {"mps": False, "mcs": False},
        "uacAcc": {"normalClass": 0} | {f"class{number}": False for number in range(11, 16)},
    }
    if subscriber.scheme:
        document["protectionScheme"] = document["homeNetworkPublicKeyId"] = subscriber.scheme
        document["homeNetworkPublicKey"] = PUBLIC_KEYS[subscriber.scheme]
    return document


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


def start_gnb(stage, binaries, subscriber):
    """Returns once NG Setup has succeeded."""
    path = stage.write("nr-gnb", gnb_document(subscriber))
    gnb = stage.start(stage.ran, "nr-gnb", binaries / "nr-gnb", "-c", path, "-l")
    gnb.wait_for("NG Setup procedure is successful")
    return gnb


def start_ue(stage, binaries, subscriber, gnb=RAN, *, for_nr_cli=False):
    """`-r` keeps it out of the system's rt_tables, and `-l` out of the temporary folder."""
    # The kernel's router solicitations on its device would wake it from idle mode.
    stage.ran.run("tee", "/proc/sys/net/ipv6/conf/default/disable_ipv6", input="1")
    path = stage.write("nr-ue", ue_document(subscriber, gnb))
    options = ["-r"] if for_nr_cli else ["-r", "-l"]
    return stage.start(stage.ran, "nr-ue", binaries / "nr-ue", "-c", path, *options)


def wait_for_session(stage, ue):
    ue.wait_for(rf"TUN interface\[{DEVICE}, [\d.]+\] is up")
    stage.ran.ip(f"route add {SERVER} dev {DEVICE}")
