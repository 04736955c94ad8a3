"""The daemons: the nodes of the lab on real sockets and devices."""
