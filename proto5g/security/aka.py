"""5G-AKA at both ends (TS 33.501 6.1.3.2), and resynchronisation (TS 33.102 6.3.5).

Whether an SQN is fresh is for the holder of the counter to judge. RAND and AUTN have 16 octets.
"""

from dataclasses import dataclass, field
from hmac import compare_digest

from proto5g.security import keys
from proto5g.security.bits import xor
from proto5g.security.usim import Outputs, UsimAlgorithm

SEPARATION_BIT = 0x8000
"""Of the authentication management field: set in every challenge that is meant for 5G."""
_RESYNCHRONISATION_AMF = bytes(2)


@dataclass(frozen=True, slots=True)
class Authentication:
    """One run of 5G-AKA. Both ends arrive at the same value."""

    rand: bytes
    autn: bytes
    sqn: int
    res_star: bytes = field(repr=False)
    kseaf: bytes = field(repr=False)

    @property
    def meant_for_5g(self) -> bool:
        return bool(int.from_bytes(self.autn[6:8]) & SEPARATION_BIT)

    def accepts(self, res_star: bytes) -> bool:
        return compare_digest(self.res_star, res_star)

    def kamf(self, supi: str, abba: bytes) -> bytes:
        return keys.kamf(self.kseaf, supi, abba)


def challenge(
    usim: UsimAlgorithm, serving_network: str, rand: bytes, sqn: int, amf: int = SEPARATION_BIT
) -> Authentication:
    """The network's side."""
    outputs = usim.f2345(rand)
    sqn_octets, amf_octets = sqn.to_bytes(6), amf.to_bytes(2)
    autn = xor(sqn_octets, outputs.ak) + amf_octets + usim.f1(rand, sqn_octets, amf_octets)
    return _derive(outputs, serving_network, rand, autn, sqn)


def respond(usim: UsimAlgorithm, serving_network: str, rand: bytes, autn: bytes) -> Authentication | None:
    """The UE's side. None is a MAC failure: the network does not hold this key."""
    if len(rand) != 16 or len(autn) != 16:
        return None
    outputs = usim.f2345(rand)
    sqn = xor(autn[:6], outputs.ak)
    if not compare_digest(usim.f1(rand, sqn, autn[6:8]), autn[8:]):
        return None
    return _derive(outputs, serving_network, rand, autn, int.from_bytes(sqn))


def make_auts(usim: UsimAlgorithm, rand: bytes, sqn: int) -> bytes:
    """The UE's answer to a stale challenge; `sqn` is the highest that it has accepted."""
    octets = sqn.to_bytes(6)
    return xor(octets, usim.f5_star(rand)) + usim.f1_star(rand, octets, _RESYNCHRONISATION_AMF)


def read_auts(usim: UsimAlgorithm, rand: bytes, auts: bytes) -> int | None:
    """The UE's SQN, or None where AUTS is not genuine."""
    sqn = int.from_bytes(xor(auts[:6], usim.f5_star(rand)))
    return sqn if compare_digest(make_auts(usim, rand, sqn), auts) else None


def _derive(outputs: Outputs, serving_network: str, rand: bytes, autn: bytes, sqn: int) -> Authentication:
    res_star = keys.res_star(outputs.ck, outputs.ik, serving_network, rand, outputs.res)
    kausf = keys.kausf(outputs.ck, outputs.ik, serving_network, autn[:6])
    return Authentication(rand, autn, sqn, res_star, keys.kseaf(kausf, serving_network))
