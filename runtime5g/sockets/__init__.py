"""Real sockets behind `runtime5g.links.Network`: UDP, TCP, and the SCTP of the kernel or of libusrsctp."""
