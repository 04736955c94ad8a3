"""The security settings that a USIM and its home network have in common."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from proto5g.security.usim import Milenage, UsimAlgorithm, XorAlgorithm
from runtime5g.settings.model import Settings, key_error, keyword
from runtime5g.settings.values import TEST_KEY, TEST_OPC, Key128


def _algorithms(prefix: str) -> dict[str, int]:
    return {f"{prefix}{number}": number for number in range(4)}


Integrity = Annotated[int, keyword(_algorithms("nia"), "integrity algorithm")]
Ciphering = Annotated[int, keyword(_algorithms("nea"), "ciphering algorithm")]
SuciScheme = Annotated[int, keyword({"none": 0, "null": 0, "a": 1, "b": 2}, "SUCI protection scheme")]


class Credentials(Settings):
    key: Key128 = TEST_KEY
    """The subscriber key K, in hex."""
    opc: Key128 | None = None
    """OPc, in hex. With neither this nor `op`, that of TS 35.208 test set 1."""
    op: Key128 | None = None
    """OP, in hex, in place of `opc`."""
    algorithm: Annotated[
        Literal["milenage", "xor"], keyword({"milenage": "milenage", "xor": "xor"}, "algorithm")
    ] = "milenage"
    """Milenage, or the XOR algorithm of test USIMs (TS 34.108 8.1.2)."""

    @model_validator(mode="after")
    def _one_operator_code(self) -> Self:
        if self.op is not None and self.opc is not None:
            raise key_error("op", "give either 'op' or 'opc', not both")
        return self

    def usim_algorithm(self) -> UsimAlgorithm:
        key = self.key.get_secret_value()
        if self.algorithm == "xor":
            return XorAlgorithm(key)
        if self.op is not None:
            return Milenage.from_op(key, self.op.get_secret_value())
        return Milenage(key, (self.opc or TEST_OPC).get_secret_value())
