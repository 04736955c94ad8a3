"""The QoS information elements on the wire. Readers report a fault on the item that has it."""
