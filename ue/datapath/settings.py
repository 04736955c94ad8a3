"""What a user can set about the UE's devices."""

from typing import Annotated

from pydantic import Field, IPvAnyNetwork

from runtime5g.settings.model import Settings
from runtime5g.settings.values import Integer

Spi = Annotated[Integer, Field(ge=0, lt=2**32)]


class DataPathSettings(Settings):
    device_prefix: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,3}$")] = "ue"
    """Begins each device's name, as in `ue1s1` and `ue1s1q7`. At most four characters."""
    routes: Annotated[tuple[IPvAnyNetwork, ...], Field(max_length=256)] = ()
    """Networks to route through each PDU session's device. Programs that bind to the device need none."""
    ipsec_pairs: dict[Spi, Spi] = Field(default_factory=dict)
    """For reflective QoS on ESP: the SPI of each downlink SA, and that of its uplink SA."""
