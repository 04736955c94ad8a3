"""NGAP (TS 38.413): typed messages and their codec."""
