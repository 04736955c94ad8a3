"""Checking a capture, in two halves.

Following keeps the state: `n2` finds the UE behind each message, `ue`, `session` and `transactions` follow
its signalling, and `n3` its QoS flows and packets. It words no finding, but makes `observations`.
Judging keeps no state: each function in `checks` is handed one observation, and yields findings.
"""
