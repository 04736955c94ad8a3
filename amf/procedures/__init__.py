"""The procedures of the AMF (TS 24.501 clause 5, TS 23.502 4.2 and 4.3)."""
