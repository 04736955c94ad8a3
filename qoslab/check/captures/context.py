"""All that the UEs of one capture share. None of them reads another's state."""

from dataclasses import dataclass, field

from qoslab.check.captures.n3.plane import Tunnels
from qoslab.check.captures.ordering import ResultQueue
from runtime5g.context import OfflineContext
from runtime5g.trace import Node
from ue.sm.settings import SmSettings


@dataclass(slots=True)
class CaptureContext:
    settings: SmSettings
    clock: OfflineContext = field(default_factory=lambda: OfflineContext(Node.UE))
    """Runs the timers of the conforming UEs in the capture's time."""
    results: ResultQueue = field(default_factory=ResultQueue)
    tunnels: Tunnels = field(default_factory=Tunnels)
    sm_downlinks: int = 0
    ciphered_ues: int = 0
