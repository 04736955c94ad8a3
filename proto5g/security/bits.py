"""Octet and bit strings as the algorithms handle them."""


def xor(left: bytes, right: bytes) -> bytes:
    """As long as `left`; `right` may be longer."""
    size = len(left)
    return (int.from_bytes(left) ^ int.from_bytes(right[:size])).to_bytes(size)


def rotate(octets: bytes, count: int) -> bytes:
    """To the left, by whole octets."""
    return octets[count:] + octets[:count]


def leading_bits(octets: bytes, bits: int) -> int:
    return int.from_bytes(octets) >> 8 * len(octets) - bits


def field_product(left: int, right: int, polynomial: int) -> int:
    """Multiplication in the binary field of `polynomial`, which is given with its leading term."""
    top = 1 << polynomial.bit_length() - 1
    product = 0
    while right:
        if right & 1:
            product ^= left
        right >>= 1
        left <<= 1
        if left & top:
            left ^= polynomial
    return product
