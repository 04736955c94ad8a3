"""What all the AMF's procedures share: its tables, its settings and its peers."""

import secrets
from dataclasses import dataclass, field

from amf.contexts import AccessRegistration, AmfUeContext, SignallingConnection
from amf.n2_peer import N2Peer
from amf.settings import AmfSettings
from amf.subscribers import Subscribers
from proto5g.identity import Access, Guti
from proto5g.sbi import SmfApi
from runtime5g.context import Context

_NO_TMSI = 0xFFFFFFFF
"""A SIM stores this to say that it has none (TS 23.003 2.4)."""


@dataclass(slots=True, eq=False)
class AmfState:
    context: Context
    settings: AmfSettings
    subscribers: Subscribers
    smf: SmfApi = field(init=False)
    nodes: dict[int, N2Peer] = field(default_factory=dict)
    """By the `id` of their link."""
    connections: dict[int, SignallingConnection] = field(default_factory=dict)
    """By AMF UE NGAP ID."""
    ues: dict[str, AmfUeContext] = field(default_factory=dict)
    """Those that have passed authentication, by SUPI."""
    by_guti: dict[Guti, AmfUeContext] = field(default_factory=dict)

    def admit(self, supi: str) -> AmfUeContext:
        if (ue := self.ues.get(supi)) is None:
            while (guti := Guti(self.settings.guami, secrets.randbelow(_NO_TMSI))) in self.by_guti:
                pass
            ue = self.ues[supi] = self.by_guti[guti] = AmfUeContext(supi, guti)
        return ue

    def registrations_of(self, supi: str) -> list[AccessRegistration]:
        ue = self.ues.get(supi)
        return list(ue.registrations.values()) if ue else []

    def registration_for(self, supi: str, access: Access | None) -> AccessRegistration | None:
        """Where no access is named: one on which the UE is connected, and NR before WLAN."""
        if access is not None:
            named = ue.registrations.get(access) if (ue := self.ues.get(supi)) else None
            return named if named and named.registered else None
        candidates = [each for each in self.registrations_of(supi) if each.registered]
        return min(candidates, key=lambda found: (found.connection is None, found.access), default=None)

    def release_locally(self, ue: AmfUeContext, psi: int) -> None:
        """End a PDU session with no word to the UE."""
        self.smf.release_sm_context(ue.key(psi))
        ue.routing_contexts.pop(psi, None)
