"""A 5G QoS lab."""
