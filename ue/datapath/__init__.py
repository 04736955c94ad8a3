"""The UE's user plane: its devices, uplink classification, reflective QoS and the test loop."""
