"""The calls between SMF and UPF, in the place of PFCP. Each states the whole of what is wanted."""

from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Network
from typing import Protocol

from proto5g.identity import SessionType
from proto5g.n2 import Tunnel
from proto5g.qos.rules import QosRule
from proto5g.qos.table import QosTable
from proto5g.sbi import SessionKey


@dataclass(frozen=True, slots=True)
class Forwarding:
    """All that the UPF knows of one PDU session."""

    session_type: SessionType
    uplink_teid: int
    """Chosen by the SMF."""
    table: QosTable
    ipv4: IPv4Address | None = None
    ipv6_prefix: IPv6Network | None = None
    """A /64, for the router advertisement."""
    downlink_tunnel: Tunnel | None = None
    """None while the UE is idle: downlink is then held, and reported once."""
    pending_table: QosTable | None = None
    """Of a command that is under way. The UE may already obey it, so uplink that fits it is no mismatch."""
    reflective: tuple[QosRule, ...] = ()
    """Rules that the UE is not told of: downlink that matches one gets its QFI and the RQI."""
    mtu: int = 1400


class UpfApi(Protocol):
    def set_session(self, key: SessionKey, forwarding: Forwarding) -> None: ...

    def delete_session(self, key: SessionKey) -> None: ...


class UpfReports(Protocol):
    """What the UPF tells the SMF."""

    def downlink_data_waiting(self, key: SessionKey) -> None: ...

    def tunnel_lost(self, key: SessionKey) -> None:
        """The access network answered downlink with a GTP-U Error Indication."""

    def session_failed(self, key: SessionKey) -> None:
        """An internal error hit `set_session`, and the UPF no longer has the PDU session."""
