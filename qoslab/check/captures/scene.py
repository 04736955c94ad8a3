"""What all the UEs and PDU sessions of one capture share."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from qoslab.check.captures.exchanges import Ledger
from runtime5g.context import OfflineContext
from runtime5g.trace import Node
from ue.sm.settings import SmSettings

if TYPE_CHECKING:
    from qoslab.check.captures.n3.plane import UserPlane


@dataclass(slots=True)
class Scene:
    settings: SmSettings
    context: OfflineContext = field(default_factory=lambda: OfflineContext(Node.UE))
    ledger: Ledger = field(default_factory=Ledger)
    uplink_tunnels: dict[bytes, "UserPlane"] = field(default_factory=dict)
    """By address and TEID. A user plane takes its own out when it ends."""
    downlink_tunnels: dict[bytes, "UserPlane"] = field(default_factory=dict)
