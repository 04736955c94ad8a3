"""Policy in, QoS tables out. Everything here is a pure function of values."""
