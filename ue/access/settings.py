"""Settings of the UE's access stratum."""

from typing import Annotated

from pydantic import Field

from proto5g import wlan
from proto5g.radio import rls
from runtime5g.settings import PlmnValue, Port, Seconds, Settings


class RadioSettings(Settings):
    gnbs: Annotated[tuple[str, ...], Field(min_length=1, max_length=256)] = ("127.0.0.1",)
    """Addresses or host names at which to look for a cell."""
    port: Port = rls.PORT
    """The UDP port of those gNBs."""
    local_address: str = "0.0.0.0"
    """The address to send from."""
    plmn: PlmnValue | None = None
    """Cells of other networks are passed over. By default any cell will do."""
    heartbeat: Annotated[Seconds, Field(le=30)] = 1.0
    """The time between heartbeats, of which five unanswered are a radio link failure; 0 sends none."""


class WlanSettings(Settings):
    gateway: str = "127.0.0.9"
    """Address or host name of the WLAN gateway."""
    port: Port = wlan.PORT
    """Its TCP port."""
    local_address: str = "0.0.0.0"
    """The address to send user data from."""
