"""The SNOW 3G keystream generator (TS 35.216). Its tables are computed from their definitions."""

import struct
from functools import cache, reduce
from operator import xor

from proto5g.security.bits import field_product

_WORD = 0xFFFFFFFF
_RIJNDAEL_FIELD, _DICKSON_FIELD, _LFSR_FIELD = 0x11B, 0x169, 0x1A9
_DICKSON_EXPONENTS = (1, 9, 13, 15, 33, 41, 45, 47, 49)
_INITIAL_ROUNDS = 32

Table = list[int]


def _powers(base: int, polynomial: int) -> Table:
    powers = [1]
    for _ in range(254):
        powers.append(field_product(powers[-1], base, polynomial))
    return powers


def _rijndael_box() -> Table:
    """SR: the inverse in the field, then the affine map of AES."""
    box = [0x63] * 256
    powers = _powers(3, _RIJNDAEL_FIELD)
    for exponent, value in enumerate(powers):
        box[value] ^= field_product(powers[-exponent], 0x1F, 0x101)
    return box


def _dickson_box() -> Table:
    """SQ: the Dickson polynomial g49, plus 0x25."""
    box = [0x25] * 256
    powers = _powers(2, _DICKSON_FIELD)
    for exponent, value in enumerate(powers):
        box[value] ^= reduce(xor, (powers[exponent * n % 255] for n in _DICKSON_EXPONENTS))
    return box


def _mixing_tables(box: Table, polynomial: int) -> list[Table]:
    """What each octet of the input adds to the output of S1 or S2 (3.3), from the highest octet down."""
    column = [
        int.from_bytes(bytes(field_product(value, n, polynomial) for n in (2, 3, 1, 1))) for value in box
    ]
    return [[(word >> shift | word << 32 - shift) & _WORD for word in column] for shift in (0, 8, 16, 24)]


def _alpha_table(*exponents: int) -> Table:
    """MULalpha or DIValpha (3.4.2, 3.4.3)."""
    powers = _powers(2, _LFSR_FIELD)
    return [
        int.from_bytes(bytes(field_product(value, powers[n], _LFSR_FIELD) for n in exponents))
        for value in range(256)
    ]


@cache
def _tables() -> list[Table]:
    return [
        *_mixing_tables(_rijndael_box(), _RIJNDAEL_FIELD),
        *_mixing_tables(_dickson_box(), _DICKSON_FIELD),
        _alpha_table(23, 245, 48, 239),
        _alpha_table(16, 39, 6, 64),
    ]


def _initial_state(key: bytes, iv: bytes) -> list[int]:
    """4.1."""
    words = struct.unpack(">4I", key)[::-1]
    state = [*(word ^ _WORD for word in words), *words] * 2
    for cell, word in zip((9, 10, 12, 15), struct.unpack(">4I", iv), strict=True):
        state[cell] ^= word
    return state


def keystream(key: bytes, iv: bytes, words: int) -> bytes:
    """`iv` is IV3 to IV0."""
    a0, a1, a2, a3, b0, b1, b2, b3, times_alpha, over_alpha = _tables()
    # The register grows instead of shifting: at step t, cell n is s[t + n].
    s = _initial_state(key, iv)
    r1 = r2 = r3 = 0
    output = []
    for t in range(_INITIAL_ROUNDS + 1 + words):
        f = (s[t + 15] + r1 & _WORD) ^ r2
        r1, r2, r3 = (
            r2 + (r3 ^ s[t + 5]) & _WORD,
            a0[r1 >> 24] ^ a1[r1 >> 16 & 255] ^ a2[r1 >> 8 & 255] ^ a3[r1 & 255],
            b0[r2 >> 24] ^ b1[r2 >> 16 & 255] ^ b2[r2 >> 8 & 255] ^ b3[r2 & 255],
        )
        s0, s11 = s[t], s[t + 11]
        feedback = (s0 << 8 & _WORD) ^ times_alpha[s0 >> 24] ^ s[t + 2] ^ s11 >> 8 ^ over_alpha[s11 & 255]
        if t < _INITIAL_ROUNDS:
            feedback ^= f
        elif t > _INITIAL_ROUNDS:
            output.append(f ^ s0)
        s.append(feedback)
    return struct.pack(f">{words}I", *output)
