"""The causes with which either end of N2 answers a logical error (TS 38.413 10.4, 10.6)."""

from proto5g.n2 import NgapCause

WRONG_STATE = NgapCause("protocol", "message-not-compatible-with-receiver-state")
UNKNOWN_UE_ID = NgapCause("radioNetwork", "unknown-local-UE-NGAP-ID")
INCONSISTENT_UE_ID = NgapCause("radioNetwork", "inconsistent-remote-UE-NGAP-ID")
