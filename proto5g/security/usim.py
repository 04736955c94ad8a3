"""The functions f1 to f5* that a USIM and its home network share (TS 33.102 6.3)."""

from typing import NamedTuple, Protocol, Self

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from proto5g.security.bits import rotate, xor


class Outputs(NamedTuple):
    """f2 to f5."""

    res: bytes
    ck: bytes
    ik: bytes
    ak: bytes

    def __repr__(self) -> str:
        return "Outputs(...)"


class UsimAlgorithm(Protocol):
    def f1(self, rand: bytes, sqn: bytes, amf: bytes) -> bytes: ...

    def f1_star(self, rand: bytes, sqn: bytes, amf: bytes) -> bytes: ...

    def f2345(self, rand: bytes) -> Outputs: ...

    def f5_star(self, rand: bytes) -> bytes: ...


def _checked(key: bytes, name: str) -> bytes:
    if len(key) != 16:
        raise ValueError(f"{name} has {len(key)} octets, and must have 16")
    return key


def _aes(key: bytes, blocks: bytes) -> bytes:
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(blocks)


class Milenage:
    """TS 35.206 4.1."""

    __slots__ = ("_k", "_opc")

    _ROTATION_AND_CONSTANT = ((0, 1), (4, 2), (8, 4), (12, 8))
    """r2 to r5 in octets, and c2 to c5."""

    def __init__(self, k: bytes, opc: bytes) -> None:
        self._k = _checked(k, "K")
        self._opc = _checked(opc, "OPc")

    @classmethod
    def from_op(cls, k: bytes, op: bytes) -> Self:
        return cls(k, xor(_aes(_checked(k, "K"), _checked(op, "OP")), op))

    def f1(self, rand: bytes, sqn: bytes, amf: bytes) -> bytes:
        return self._out1(rand, sqn, amf)[:8]

    def f1_star(self, rand: bytes, sqn: bytes, amf: bytes) -> bytes:
        return self._out1(rand, sqn, amf)[8:]

    def f2345(self, rand: bytes) -> Outputs:
        out = self._out2_to_out5(rand)
        return Outputs(res=out[8:16], ck=out[16:32], ik=out[32:48], ak=out[:6])

    def f5_star(self, rand: bytes) -> bytes:
        return self._out2_to_out5(rand)[48:54]

    def _temp(self, rand: bytes) -> bytes:
        return _aes(self._k, xor(self._opc, rand))

    def _out1(self, rand: bytes, sqn: bytes, amf: bytes) -> bytes:
        block = xor(self._temp(rand), rotate(xor(self._opc, (sqn + amf) * 2), 8))
        return xor(_aes(self._k, block), self._opc)

    def _out2_to_out5(self, rand: bytes) -> bytes:
        masked = xor(self._temp(rand), self._opc)
        blocks = b"".join(xor(rotate(masked, r), c.to_bytes(16)) for r, c in self._ROTATION_AND_CONSTANT)
        return xor(_aes(self._k, blocks), self._opc * 4)


class XorAlgorithm:
    """The algorithm of test USIMs (TS 34.108 8.1.2). How long RES is depends on the card."""

    __slots__ = ("_k", "_res_length")

    def __init__(self, k: bytes, res_length: int = 16) -> None:
        self._k = _checked(k, "K")
        self._res_length = res_length

    def f1(self, rand: bytes, sqn: bytes, amf: bytes) -> bytes:
        return xor(sqn + amf, xor(self._k, rand))

    def f1_star(self, rand: bytes, sqn: bytes, amf: bytes) -> bytes:
        return self.f1(rand, sqn, amf)

    def f2345(self, rand: bytes) -> Outputs:
        mixed = xor(self._k, rand)
        return Outputs(mixed[: self._res_length], rotate(mixed, 1), rotate(mixed, 2), mixed[3:9])

    def f5_star(self, rand: bytes) -> bytes:
        return self.f2345(rand).ak
