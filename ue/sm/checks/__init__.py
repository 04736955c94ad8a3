"""What a UE checks in the QoS IEs of an accept or a command, as pure functions."""
