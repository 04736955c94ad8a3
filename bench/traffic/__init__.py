"""What the user-plane measurements share: the daemons, the load, the sink and the bare references."""
