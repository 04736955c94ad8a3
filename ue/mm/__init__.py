"""5GS mobility management in the UE (TS 24.501 clause 5)."""
