"""Which QoS rule a packet hits (TS 24.501 6.2.5.1)."""
