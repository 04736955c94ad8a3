"""The security envelope of NAS messages (TS 24.501 9.1.1), and the context that seals and opens it (4.4)."""

from dataclasses import dataclass
from enum import IntEnum
from hmac import compare_digest

from proto5g.identity import Access
from proto5g.nas.mm.codec import DISCRIMINATOR
from proto5g.octets import DecodeError, Reader
from proto5g.security import algorithms, keys

_COUNT_LIMIT = 1 << 24
"""A COUNT never wraps (4.4.3.5): past this nothing verifies, which leads to a new authentication."""


class NasDirection(IntEnum):
    UPLINK = algorithms.UPLINK
    DOWNLINK = algorithms.DOWNLINK


class SecurityHeader(IntEnum):
    """The security header type of a protected message (9.3)."""

    INTEGRITY = 1
    CIPHERED = 2
    INTEGRITY_NEW_CONTEXT = 3
    CIPHERED_NEW_CONTEXT = 4

    @property
    def ciphered(self) -> bool:
        return self % 2 == 0


class SecurityError(Exception):
    """A message must be discarded. `counter` names the count of such drops."""

    counter = "dropped_nas_integrity"


class ReplayError(SecurityError):
    """The message is genuine, but it or a later one has been accepted already (4.4.3.2)."""

    counter = "dropped_nas_replayed"


@dataclass(frozen=True, slots=True)
class Envelope:
    header: SecurityHeader
    mac: bytes
    sequence: int
    payload: bytes
    """The plain message, unless the header says ciphered and the algorithm is not NEA0."""


def read_envelope(octets: bytes) -> Envelope | None:
    """None for a message that has none. Raises `DecodeError`."""
    if len(octets) < 2 or octets[0] != DISCRIMINATOR or not (kind := octets[1] & 0x0F):
        return None
    if kind > SecurityHeader.CIPHERED_NEW_CONTEXT:
        raise DecodeError(f"security header type {kind} is reserved", 1)
    reader = Reader(octets, 2)
    return Envelope(
        SecurityHeader(kind), reader.take(4, "the MAC"), reader.octet("the sequence number"), reader.rest()
    )


class SecurityContext:
    """A native 5G NAS security context, with an uplink and a downlink COUNT for each access.

    A message that arrives after a later one is refused like a replay, so the layers above never see
    messages out of order. An onlooker calls `unprotect` for both directions.
    """

    __slots__ = ("_ciphering_key", "_counts", "_integrity_key", "_k_amf", "ciphering", "integrity", "ksi")

    def __init__(self, ksi: int, k_amf: bytes, integrity: int, ciphering: int) -> None:
        if integrity not in algorithms.ALGORITHMS or ciphering not in algorithms.ALGORITHMS:
            raise SecurityError(f"NIA{integrity} with NEA{ciphering} is not implemented")
        self.ksi = ksi
        self.integrity = integrity
        self.ciphering = ciphering
        self._k_amf = k_amf
        self._integrity_key = keys.nas_integrity_key(k_amf, integrity)
        self._ciphering_key = keys.nas_ciphering_key(k_amf, ciphering)
        self._counts = [0, 0, 0, 0]

    @property
    def algorithms(self) -> str:
        return f"NIA{self.integrity} NEA{self.ciphering}"

    def with_algorithms(self, integrity: int, ciphering: int) -> "SecurityContext":
        """The same K_AMF, and the same running COUNTs."""
        other = SecurityContext(self.ksi, self._k_amf, integrity, ciphering)
        other._counts = self._counts
        return other

    def next_count(self, access: Access, direction: NasDirection) -> int:
        """Of the next message to send, or the lowest that will be accepted."""
        return self._counts[_index(access, direction)]

    def protect(self, plain: bytes, access: Access, direction: NasDirection, header: SecurityHeader) -> bytes:
        count = self.next_count(access, direction)
        self._counts[_index(access, direction)] = count + 1
        payload = self._cipher(plain, count, access, direction) if header.ciphered else plain
        mac = self._mac(payload, count, access, direction)
        return bytes([DISCRIMINATOR, header]) + mac + bytes([count & 0xFF]) + payload

    def unprotect(self, envelope: Envelope, access: Access, direction: NasDirection) -> bytes:
        """The plain message. Raises `SecurityError`, and then nothing has changed."""
        lowest = self.next_count(access, direction)
        count = lowest + (envelope.sequence - lowest) % 256  # 4.4.3.1: the overflow counter is estimated.
        if not self._verifies(envelope, count, access, direction):
            if self._verifies(envelope, count - 256, access, direction):
                raise ReplayError(f"NAS COUNT {count - 256} comes again, or too late")
            raise SecurityError("the integrity check failed")
        self._counts[_index(access, direction)] = count + 1
        if envelope.header.ciphered:
            return self._cipher(envelope.payload, count, access, direction)
        return envelope.payload

    def seal_container(self, plain: bytes, access: Access) -> bytes:
        """4.4.6: the NAS message container of the uplink message that will be protected next."""
        return self._cipher(plain, self.next_count(access, NasDirection.UPLINK), access, NasDirection.UPLINK)

    def open_container(self, sealed: bytes, access: Access) -> bytes:
        """The NAS message container of the uplink message that was last accepted."""
        return self._cipher(
            sealed, self.next_count(access, NasDirection.UPLINK) - 1, access, NasDirection.UPLINK
        )

    def access_key(self, access: Access) -> bytes:
        """K_gNB or K_N3IWF, from the uplink message that was last accepted (TS 33.501 6.8.1.2)."""
        return keys.access_key(self._k_amf, self.next_count(access, NasDirection.UPLINK) - 1, access)

    def _verifies(self, envelope: Envelope, count: int, access: Access, direction: NasDirection) -> bool:
        if not 0 <= count < _COUNT_LIMIT:
            return False
        return not self.integrity or compare_digest(
            envelope.mac, self._mac(envelope.payload, count, access, direction)
        )

    def _mac(self, payload: bytes, count: int, access: Access, direction: NasDirection) -> bytes:
        covered = bytes([count & 0xFF]) + payload
        return algorithms.mac(self.integrity, self._integrity_key, count, access, direction, covered)

    def _cipher(self, octets: bytes, count: int, access: Access, direction: NasDirection) -> bytes:
        return algorithms.cipher(self.ciphering, self._ciphering_key, count, access, direction, octets)


def _index(access: Access, direction: NasDirection) -> int:
    return 2 * (access - 1) + direction
