"""Taking the headers off a batch of datagrams, so that each distinct header is read only once."""

from collections import defaultdict


def split_by_header(datagrams: list[bytes], size: int) -> dict[bytes, list[bytes]]:
    """What follows the first `size` octets of each datagram, in order, under those octets."""
    groups: dict[bytes, list[bytes]] = defaultdict(list)
    for datagram in datagrams:
        groups[datagram[:size]].append(datagram[size:])
    return groups
