"""QoS rules, packet filters and QoS flows (TS 24.501 6.2.5, 9.11.4)."""
