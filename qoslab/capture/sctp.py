"""NGAP PDUs out of SCTP packets: bundled, fragmented, repeated and on several paths (RFC 9260)."""

import struct
from dataclasses import dataclass
from itertools import count

from proto5g.ngap.procedure_codes import NG_SETUP
from qoslab.capture.bounded import Bounded

_DATA, _INIT, _INIT_ACK = 0, 1, 2
_FIRST, _LAST, _WHOLE = 2, 1, 3
_CHUNK_HEADER = struct.Struct("!BBHI4xI").unpack_from
"""Type, flags and length; and, of a DATA chunk, the TSN and the payload protocol identifier."""
_NGAP_PROTOCOLS = frozenset({60, 60 << 24, 0})
"""The payload protocol identifier; the same in the wrong byte order; and none. Real stacks send all three."""
_NGAP_PORT = (38412).to_bytes(2)
_LOWEST_RANDOM_TAG = 1 << 16
"""Lower tags are those of made-up captures, where unrelated associations share them."""
_LONGEST_GAP = 1 << 16
"""Past this, the TSNs have started anew."""
_TSN_MASK = 0xFFFFFFFF
_MOST_PATHS, _RECENT_CHUNKS, _MOST_FRAGMENTS = 8192, 16384, 512


@dataclass(slots=True, eq=False)
class _Sender:
    """One direction of an association."""

    association: int
    serial: int
    latest_tsn: int = -1
    highest_tsn: int | None = None
    missing: int = 0
    """TSNs below the highest that have not come."""


class SctpReader:
    """Associations are numbered from 1 in order of appearance."""

    def __init__(self) -> None:
        self.cut_chunks = 0
        """DATA chunks that the capture's snapshot length cut."""
        self.missing_chunks = 0
        """DATA chunks that the capture lacks, by the gaps between TSNs."""
        self._numbers, self._serials = count(1), count()
        self._by_path: Bounded[bytes, _Sender] = Bounded(_MOST_PATHS)
        self._by_tag: Bounded[bytes, _Sender] = Bounded(_MOST_PATHS)
        self._by_ends: Bounded[frozenset[bytes], int] = Bounded(_MOST_PATHS)
        self._seen: set[int] = set()
        self._seen_before: set[int] = set()
        self._fragments: Bounded[tuple[_Sender, int], tuple[int, bytes]] = Bounded(_MOST_FRAGMENTS)

    @property
    def stray_fragments(self) -> int:
        return len(self._fragments) + self._fragments.dropped

    def read(self, source: bytes, destination: bytes, packet: bytes) -> list[tuple[int, bytes]]:
        """The association and the PDU, for each one that this packet completes for the first time.

        Of a PDU that the snapshot length cut, it gives what is left.
        """
        pdus, at, size = [], 12, len(packet)
        while at + 16 < size:
            kind, flags, length, tsn, protocol = _CHUNK_HEADER(packet, at)
            if length < 4:
                break
            if kind == _DATA and length > 16:
                if protocol in _NGAP_PROTOCOLS or _NGAP_PORT in (packet[:2], packet[2:4]):
                    if (end := at + length) > size:
                        self.cut_chunks += 1
                    data = packet[at + 16 : end]
                    if found := self._data(source, destination, packet[:8], tsn, flags, data):
                        pdus.append(found)
            elif kind in (_INIT, _INIT_ACK):
                self._restart(destination + source, packet[2:4] + packet[:2] + packet[at + 4 : at + 8])
            at += length + 3 & ~3
        return pdus

    def _restart(self, addresses: bytes, ports_and_tag: bytes) -> None:
        """What is sent under this tag from now on repeats nothing, even if the tag was used before."""
        self._by_path.pop(addresses + ports_and_tag, None)
        self._by_tag.pop(ports_and_tag, None)

    def _data(
        self, source: bytes, destination: bytes, ports_and_tag: bytes, tsn: int, flags: int, data: bytes
    ) -> tuple[int, bytes] | None:
        path = source + destination + ports_and_tag
        sender = self._by_path.get(path)
        if sender is None:
            sender = self._sender(source, destination, ports_and_tag, tsn, data)
            self._by_path.put(path, sender)
        chunk = hash((sender.serial, tsn, data))
        if chunk in self._seen or chunk in self._seen_before:
            return None
        if len(self._seen) >= _RECENT_CHUNKS:
            self._seen_before, self._seen = self._seen, set()
        self._seen.add(chunk)
        sender.latest_tsn = tsn
        if tsn - 1 == sender.highest_tsn:
            sender.highest_tsn = tsn
        else:
            self._count_gap(sender, tsn)
        if flags & _WHOLE == _WHOLE:
            return sender.association, data
        self._fragments.put((sender, tsn), (flags, data))
        whole = self._reassemble(sender, tsn)
        return None if whole is None else (sender.association, whole)

    def _sender(
        self, source: bytes, destination: bytes, ports_and_tag: bytes, tsn: int, data: bytes
    ) -> _Sender:
        """A known tag at other addresses is another path or the far side of a NAT, unless it starts anew."""
        known = self._by_tag.get(ports_and_tag)
        starts_anew = data[1:2] == bytes([NG_SETUP]) and known is not None and tsn != known.latest_tsn
        if known and not starts_anew and int.from_bytes(ports_and_tag[4:]) >= _LOWEST_RANDOM_TAG:
            return known
        ends = frozenset((source + ports_and_tag[:2], destination + ports_and_tag[2:4]))
        association = self._by_ends.get(ends) or next(self._numbers)
        self._by_ends.put(ends, association)
        sender = _Sender(association, next(self._serials))
        self._by_tag.put(ports_and_tag, sender)
        return sender

    def _count_gap(self, sender: _Sender, tsn: int) -> None:
        ahead = 1 if sender.highest_tsn is None else tsn - sender.highest_tsn & _TSN_MASK
        if ahead > _TSN_MASK - _LONGEST_GAP:
            change = -min(sender.missing, 1)
        else:
            change = ahead - 1 if 0 < ahead < _LONGEST_GAP else 0
            sender.highest_tsn = tsn
        sender.missing += change
        self.missing_chunks += change

    def _reassemble(self, sender: _Sender, tsn: int) -> bytes | None:
        """6.9: the fragments of a message have consecutive TSNs, but may arrive in any order."""
        last = self._walk(sender, tsn, 1, _LAST)
        first = None if last is None else self._walk(sender, tsn, -1, _FIRST)
        if first is None or last is None:
            return None
        return b"".join(self._fragments.pop((sender, each & _TSN_MASK))[1] for each in range(first, last + 1))

    def _walk(self, sender: _Sender, tsn: int, step: int, flag: int) -> int | None:
        while fragment := self._fragments.get((sender, tsn & _TSN_MASK)):
            if fragment[0] & flag:
                return tsn
            tsn += step
        return None
