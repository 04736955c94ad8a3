"""The checksum of IP, UDP and ICMP (RFC 1071)."""


def internet_checksum(octets: bytes) -> int:
    """A sum of 16-bit words with end-around carry is the whole number modulo 0xFFFF."""
    return -int.from_bytes(octets + bytes(len(octets) % 2)) % 0xFFFF
