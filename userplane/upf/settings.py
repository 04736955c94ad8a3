"""What a user can set about the UPF."""

from ipaddress import IPv4Address
from typing import Annotated

from pydantic import Field, IPvAnyAddress, IPvAnyInterface

from runtime5g.settings.model import Settings
from runtime5g.settings.values import Integer


class UpfSettings(Settings):
    address: IPvAnyAddress = IPv4Address("127.0.0.7")
    """Where GTP-U is received, on UDP port 2152."""
    advertise: IPvAnyAddress | None = None
    """The address that access networks are told to send to, where it differs."""
    device: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,8}$")] = "qoslab-n6"
    """The TUN towards the data network. It gets the first address of each UE pool."""
    device_addresses: Annotated[tuple[IPvAnyInterface, ...], Field(max_length=64)] = ()
    """More addresses for that device, such as 192.0.2.1/32."""
    mtu: Annotated[Integer, Field(ge=1280, le=9000)] = 1400
    """Of that device."""

    @property
    def n3_address(self) -> str:
        """As the SMF signals it."""
        return str(self.advertise or self.address)
