"""Packet sockets: looking at a device as tcpdump does, and sending through it as an application may."""

import socket
import struct
from collections.abc import Iterator

from proto5g.identity import SessionType
from userplane.classify.headers import ETHERTYPE_IPV4, ETHERTYPE_IPV6

ETHERTYPE_UNSTRUCTURED = 0x88B5
"""IEEE 802's first local experimental Ethertype, by which the kernel knows unstructured data."""
ETH_P_ALL = 3

_SOL_PACKET, _PACKET_AUXDATA = 263, 8
_AUXDATA = struct.Struct("I12xHH")
_VLAN_VALID = 0x10


class Sniffer:
    def __init__(self, device: str) -> None:
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, 0)
        self._socket.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
        self._socket.bind((device, ETH_P_ALL))

    def seen(self) -> Iterator[bytes]:
        """The packets since the last call."""
        while True:
            try:
                packet, ancillary, _, _ = self._socket.recvmsg(1 << 16, socket.CMSG_SPACE(_AUXDATA.size))
            except OSError:
                return
            # The kernel takes the outer VLAN tag off, and reports it on the side.
            status, tag, tag_type = _AUXDATA.unpack_from(ancillary[0][2])
            if status & _VLAN_VALID:
                packet = packet[:12] + struct.pack("!HH", tag_type, tag) + packet[12:]
            yield packet

    def close(self) -> None:
        self._socket.close()


def send_through(device: str, carries: SessionType, packet: bytes) -> None:
    if carries is SessionType.ETHERNET:
        ethertype = int.from_bytes(packet[12:14])
    elif carries is SessionType.UNSTRUCTURED:
        ethertype = ETHERTYPE_UNSTRUCTURED
    else:
        ethertype = ETHERTYPE_IPV6 if packet[:1] >= b"\x60" else ETHERTYPE_IPV4
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as sender:
        sender.sendto(packet, (device, ethertype))
