"""What a user can set about the UE's USIM and its mobility management."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from proto5g.identity import Snssai
from proto5g.security import suci
from runtime5g.settings.credentials import Ciphering, Credentials, Integrity, SuciScheme
from runtime5g.settings.model import Settings, key_error
from runtime5g.settings.values import Hex, Octet, Period, PlmnValue, Slice, digits


class SuciSettings(Settings):
    """How the UE conceals its SUPI (TS 33.501 annex C)."""

    scheme: SuciScheme = 0
    """`none`, or ECIES profile `a` or `b`."""
    public_key: Hex = b""
    """The home network's public key, in hex."""
    key_id: Octet = 1
    """The number by which the home network knows that key."""
    routing_indicator: Annotated[str, digits(1, 4, "a routing indicator")] = "0000"
    """Tells the network which UDM holds the subscriber."""

    @model_validator(mode="after")
    def _key_fits_the_scheme(self) -> Self:
        scheme = suci.Scheme(self.scheme)
        try:
            suci.conceal(scheme, self.public_key, b"")
        except ValueError:
            text = f"profile {scheme.name[-1]} needs the home network's public key, and this is not one"
            raise key_error("public_key", text) from None
        return self


class MobilityTimers(Settings):
    """TS 24.501 table 10.2.1."""

    t3502: Period = 20
    """The pause after five failed registrations. 3GPP's default is 12 min, too long a wait in a lab."""
    t3510: Period = 15
    """The wait for the answer to a REGISTRATION REQUEST."""
    t3511: Period = 10
    """The pause after a failed registration."""
    t3512: Period = 54 * 60
    """Between periodic registration updates, unless the network gives a value."""
    t3517: Period = 15
    """The wait for the answer to a SERVICE REQUEST."""
    t3521: Period = 15
    """The wait for the answer to a DEREGISTRATION REQUEST."""
    t3540: Period = 2
    """The wait for the network to release a connection that has served its purpose. 3GPP gives 10 s."""


class MobilitySettings(Credentials):
    plmn: PlmnValue | None = None
    """The home network. Needed only to roam with a three-digit MNC."""
    suci: SuciSettings = Field(default_factory=SuciSettings)
    """How the UE conceals its SUPI."""
    imeisv: Annotated[str, digits(16, 16, "an IMEISV")] = "0010100000000100"
    """The equipment's identity and software version."""
    slices: Annotated[tuple[Slice, ...], Field(max_length=8)] = (Snssai(1),)
    """The requested NSSAI."""
    nssai_in_clear: bool = False
    """Always send the requested NSSAI unprotected. Behind UERANSIM's gNB, the UE does so by itself."""
    integrity: tuple[Integrity, ...] = (0, 1, 2, 3)
    """The integrity algorithms that the UE declares. It never agrees to use NIA0."""
    ciphering: tuple[Ciphering, ...] = (0, 1, 2, 3)
    """The ciphering algorithms that the UE declares."""
    timers: MobilityTimers = Field(default_factory=MobilityTimers)
    """The timers of 5GMM."""
