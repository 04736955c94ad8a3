"""The network side of the 5GSM procedures (TS 24.501 6.3, 6.4, 6.5, 7)."""
