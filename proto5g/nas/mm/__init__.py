"""5GS mobility management messages (TS 24.501 8.2)."""
