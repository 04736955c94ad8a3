"""The subscriber keys that the user gave, and finding among them the one behind an authentication."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from proto5g.identity import Plmn
from proto5g.nas.mm.identities import Suci
from proto5g.nas.mm.messages import AuthenticationRequest
from proto5g.octets import DecodeError
from proto5g.security import aka, suci

if TYPE_CHECKING:
    from amf.settings import HomeNetworkKey, SubscriberSettings

_MOST_SUPIS_TRIED = 1000
"""Where the capture does not tell the SUPI, those of the matching subscribers are tried."""


class Keyring:
    def __init__(
        self, subscribers: Sequence["SubscriberSettings"] = (), home_keys: Sequence["HomeNetworkKey"] = ()
    ) -> None:
        self._entries = [(subscriber, subscriber.usim_algorithm()) for subscriber in subscribers]
        self._by_supi = {entry[0].supi: entry for entry in reversed(self._entries)}
        self._home_keys = {(key.scheme, key.id): key.private_key for key in home_keys}

    def __bool__(self) -> bool:
        return bool(self._entries)

    def reveal(self, concealed: Suci) -> str | None:
        """The SUPI, where the scheme is null or the home network's key is at hand."""
        with suppress(DecodeError):
            if concealed.scheme == suci.Scheme.NULL:
                return concealed.supi(concealed.output)
            if key := self._home_keys.get((concealed.scheme, concealed.key_id)):
                scheme = suci.Scheme(concealed.scheme)
                return concealed.supi(suci.reveal(scheme, key.get_secret_value(), concealed.output))
        return None

    def candidates(
        self, request: AuthenticationRequest, supi: str | None, networks: Sequence[Plmn]
    ) -> Iterator[tuple[str, bytes]]:
        """Each SUPI and K_AMF that this challenge may have led to; none where no key fits its AUTN."""
        own = [self._by_supi[supi]] if supi in self._by_supi else []
        tries = _MOST_SUPIS_TRIED
        for subscriber, usim in (*own, *self._entries):
            runs = [
                aka.respond(usim, plmn.serving_network_name, request.rand or b"", request.autn or b"")
                for plmn in networks
            ]
            if not any(runs):
                continue
            for each in [supi] if supi else _supis(subscriber, tries):
                tries -= 1
                yield from ((each, run.kamf(each, request.abba)) for run in runs if run)
            if supi or tries <= 0:
                return


def _supis(subscriber: "SubscriberSettings", most: int) -> list[str]:
    first = subscriber.supi.removeprefix("imsi-")
    return [f"imsi-{int(first) + step:0{len(first)}}" for step in range(min(subscriber.count, most))]
