"""Settings of the UE's access stratum."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from proto5g import wlan
from proto5g.radio import rls
from runtime5g.settings.model import Settings
from runtime5g.settings.values import PlmnValue, Port, Seconds


class RadioSettings(Settings):
    gnbs: Annotated[tuple[str, ...], Field(min_length=1, max_length=256)] = ("127.0.0.1",)
    """Addresses or host names at which to look for a cell."""
    port: Port = rls.PORT
    """The UDP port of those gNBs."""
    local_address: str | None = None
    """The address to send from. By default loopback if all the gNBs are on it, and otherwise any."""
    plmn: PlmnValue | None = None
    """Cells of other networks are passed over. By default any cell will do."""
    heartbeat: Annotated[Seconds, Field(le=30)] = 1.0
    """The time between heartbeats, of which five unanswered are a radio link failure; 0 sends none."""


class WlanSettings(Settings):
    gateway: str = "127.0.0.9"
    """Address or host name of the WLAN gateway."""
    port: Port = wlan.PORT
    """Its TCP port."""


def local_host(peers: Sequence[str]) -> str:
    """The address to bind so as to reach these peers, and be reached from no further than need be."""
    if all(peer.startswith("127.") or peer == "localhost" for peer in peers):
        return "127.0.0.1"
    return "::" if any(":" in peer for peer in peers) else "0.0.0.0"
