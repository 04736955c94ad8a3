"""The configuration of UERANSIM's UE, and the device that it makes."""

from rigs.subscriber import KEY, OP, OPC, PUBLIC_KEYS, Subscriber

DEVICE = "uesimtun0"


def ue_document(subscriber: Subscriber, gnb: str) -> dict[str, object]:
    def snssai() -> dict[str, object]:
        return subscriber.slice(int)

    document: dict[str, object] = {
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
