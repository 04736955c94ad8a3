"""Users' packets as plain octets, for tests that need many, or need no judge."""

import struct
from ipaddress import ip_address


def udp(source, destination, source_port=40000, destination_port=9, size=0):
    """IPv4 or IPv6, with no checksums. `size` pads the whole packet."""
    ends = ip_address(source).packed + ip_address(destination).packed
    header_size = 20 if len(ends) == 8 else 40
    length = max(size - header_size, 8)
    datagram = struct.pack("!4H", source_port, destination_port, length, 0).ljust(length, b"\0")
    if header_size == 20:
        return struct.pack("!BxH4xBB2x", 0x45, 20 + length, 64, 17) + ends + datagram
    return struct.pack("!IHBB", 6 << 28, length, 17, 64) + ends + datagram


def up(port=9, size=0):
    return udp("10.45.0.2", "192.0.2.9", 40000, port, size)


def down(port=9, size=0):
    return udp("192.0.2.9", "10.45.0.2", port, 40000, size)


def frame(source, destination):
    """Between two MAC addresses given as numbers, of an Ethertype that is not IP."""
    return destination.to_bytes(6) + source.to_bytes(6) + b"\x88\xf7"
