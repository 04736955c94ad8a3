"""A captured PDU session's QoS flows and packets."""
