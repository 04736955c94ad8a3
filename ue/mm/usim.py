"""The USIM: it conceals the SUPI, and answers challenges whose SQN is fresh (TS 33.102 annex C.2)."""

from proto5g.identity import Plmn, encode_bcd
from proto5g.nas.mm.causes import MmCause
from proto5g.nas.mm.identities import Suci
from proto5g.security import aka, suci
from ue.mm.settings import MobilitySettings

_INDEXES = 32
"""The low five bits of an SQN choose one of the counters that its other bits must exceed."""


class ChallengeRefused(Exception):
    def __init__(self, cause: MmCause, auts: bytes | None = None) -> None:
        super().__init__(cause.name)
        self.cause = cause
        self.auts = auts


class Usim:
    __slots__ = ("_accepted", "_settings", "_supi")

    def __init__(self, supi: str, settings: MobilitySettings) -> None:
        self._supi = supi
        self._settings = settings
        self._accepted: dict[int, int] = {}
        """The highest SQN of each index."""

    def suci(self, serving: Plmn) -> Suci:
        imsi, settings = self._supi.removeprefix("imsi-"), self._settings.suci
        # An IMSI does not show how long its MNC is.
        known = (plmn for plmn in (self._settings.plmn, serving) if plmn)
        home = next((p for p in known if imsi.startswith(p.mcc + p.mnc)), Plmn(imsi[:3], imsi[3:5]))
        msin = encode_bcd(imsi.removeprefix(home.mcc + home.mnc))
        output = suci.conceal(suci.Scheme(settings.scheme), settings.public_key, msin)
        key_id = settings.key_id if settings.scheme else 0
        return Suci(home, settings.routing_indicator, settings.scheme, key_id, output)

    def answer(self, rand: bytes, autn: bytes, abba: bytes, serving: Plmn) -> tuple[bytes, bytes]:
        """RES* and K_AMF. Raises `ChallengeRefused` (TS 24.501 5.4.1.3.6)."""
        algorithm = self._settings.usim_algorithm()
        authentication = aka.respond(algorithm, serving.serving_network_name, rand, autn)
        if authentication is None:
            raise ChallengeRefused(MmCause.MAC_FAILURE)
        if not authentication.meant_for_5g:
            raise ChallengeRefused(MmCause.NON_5G_AUTHENTICATION_UNACCEPTABLE)
        sqn = authentication.sqn
        if sqn <= self._accepted.get(sqn % _INDEXES, -1):
            raise ChallengeRefused(
                MmCause.SYNCH_FAILURE, aka.make_auts(algorithm, rand, max(self._accepted.values()))
            )
        self._accepted[sqn % _INDEXES] = sqn
        return authentication.res_star, authentication.kamf(self._supi, abba)
