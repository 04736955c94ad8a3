"""Loading the ASN.1 modules ahead of their first use, which on a real clock would stall running timers."""

from proto5g.asn1 import Asn1Type


def preload(*, ngap: bool, rrc: bool) -> None:
    if ngap:
        Asn1Type("NGAP", "NGAP-IEs", "RAN-UE-NGAP-ID", aligned=True).encode(0)
    if rrc:
        Asn1Type("RRCNR", "NR-RRC-Definitions", "DRB-Identity", aligned=False).encode(1)
