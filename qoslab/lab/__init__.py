"""Wiring the nodes together, in memory or on sockets."""
