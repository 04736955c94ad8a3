"""128-NEA0 to 3 and 128-NIA0 to 3 (TS 33.501 annex D).

For NAS, `bearer` is the NAS connection identifier, which is the value of `Access`.
"""

from collections.abc import Callable

from cryptography.hazmat.primitives.ciphers import Cipher, modes
from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.cmac import CMAC

from proto5g.security import snow3g, zuc
from proto5g.security.bits import field_product, leading_bits, xor

UPLINK, DOWNLINK = 0, 1
ALGORITHMS = range(4)

_NIA1_FIELD = 1 << 64 | 0x1B
_CMAC_FIELD = 1 << 128 | 0x87


def cipher(
    algorithm: int,
    key: bytes,
    count: int,
    bearer: int,
    direction: int,
    octets: bytes,
    bits: int | None = None,
) -> bytes:
    """Ciphers and deciphers. With `bits`, the unused end of the last octet comes out as zeros."""
    output = _CIPHERS[algorithm](key, _parameters(count, bearer, direction), octets)
    if bits is None:
        return output
    return (leading_bits(output, bits) << -bits % 8).to_bytes((bits + 7) // 8)


def mac(
    algorithm: int,
    key: bytes,
    count: int,
    bearer: int,
    direction: int,
    octets: bytes,
    bits: int | None = None,
) -> bytes:
    """Four octets, over the first `bits` of the message or else all of it."""
    length = 8 * len(octets) if bits is None else bits
    return _MACS[algorithm](key, count, bearer, direction, octets, length)


def _parameters(count: int, bearer: int, direction: int) -> bytes:
    return (count << 32 | bearer << 27 | direction << 26).to_bytes(8)


def _nea1(key: bytes, parameters: bytes, octets: bytes) -> bytes:
    return xor(octets, snow3g.keystream(key, parameters * 2, (len(octets) + 3) // 4))


def _nea2(key: bytes, parameters: bytes, octets: bytes) -> bytes:
    return Cipher(AES(key), modes.CTR(parameters + bytes(8))).encryptor().update(octets)


def _nea3(key: bytes, parameters: bytes, octets: bytes) -> bytes:
    return xor(octets, zuc.keystream(key, parameters * 2, (len(octets) + 3) // 4))


def _integrity_iv_halves(count: int, bearer: int, direction: int) -> tuple[bytes, bytes]:
    plain = count << 32 | bearer << 27
    return plain.to_bytes(8), (plain ^ direction << 63 ^ direction << 15).to_bytes(8)


def _nia1(key: bytes, count: int, bearer: int, direction: int, octets: bytes, bits: int) -> bytes:
    """TS 35.215 4: the message as a polynomial, evaluated at a secret point."""
    stream = snow3g.keystream(key, b"".join(_integrity_iv_halves(count, bearer, direction)), 5)
    point, factor = int.from_bytes(stream[:8]), int.from_bytes(stream[8:16])
    padded = (leading_bits(octets, bits) << -bits % 64).to_bytes((bits + 63) // 64 * 8)
    value = 0
    for start in range(0, len(padded), 8):
        value = field_product(value ^ int.from_bytes(padded[start : start + 8]), point, _NIA1_FIELD)
    return xor(stream[16:], field_product(value ^ bits, factor, _NIA1_FIELD).to_bytes(8))


def _nia2(key: bytes, count: int, bearer: int, direction: int, octets: bytes, bits: int) -> bytes:
    message = _parameters(count, bearer, direction) + octets[: (bits + 7) // 8]
    code = CMAC(AES(key))
    code.update(_padded_for_cmac(key, message, 64 + bits) if bits % 8 else message)
    return code.finalize()[:4]


def _padded_for_cmac(key: bytes, message: bytes, bits: int) -> bytes:
    """Whole blocks with the CMAC of a message that ends inside an octet, which the library cannot take.

    The library masks a whole last block with subkey K1, and a padded one needs K2 (NIST SP 800-38B 6.2).
    """
    secret = int.from_bytes(Cipher(AES(key), modes.ECB()).encryptor().update(bytes(16)))
    k1_and_k2 = field_product(secret, 0b110, _CMAC_FIELD)
    padded = (leading_bits(message, bits) << 1 | 1) << -(bits + 1) % 128
    return (padded ^ k1_and_k2).to_bytes((bits + 127) // 128 * 16)


def _nia3(key: bytes, count: int, bearer: int, direction: int, octets: bytes, bits: int) -> bytes:
    """TS 35.221 4: each set bit adds the word of keystream that starts at its position."""
    words = (bits + 31) // 32 + 2
    stream = zuc.keystream(key, b"".join(_integrity_iv_halves(count, bearer, direction)), words)
    message = (leading_bits(octets, bits) << 1 | 1) << -(bits + 1) % 8
    tag = int.from_bytes(stream[-4:])
    for index, octet in enumerate(message.to_bytes(bits // 8 + 1)):
        window = int.from_bytes(stream[index : index + 5])
        for position in range(8):
            if octet >> position & 1:
                tag ^= window >> position + 1
    return (tag & 0xFFFFFFFF).to_bytes(4)


_CIPHERS: tuple[Callable[[bytes, bytes, bytes], bytes], ...] = (
    lambda _key, _iv, octets: octets,
    _nea1,
    _nea2,
    _nea3,
)
_MACS: tuple[Callable[[bytes, int, int, int, bytes, int], bytes], ...] = (
    lambda *_: bytes(4),
    _nia1,
    _nia2,
    _nia3,
)
