"""Loading the ASN.1 modules ahead of their first use, which on a real clock would stall running timers."""

from proto5g.asn1 import load_definitions


def preload(*, ngap: bool, rrc: bool) -> None:
    if ngap:
        load_definitions("NGAP")
    if rrc:
        load_definitions("RRCNR")
