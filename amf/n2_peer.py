"""The AMF's record of a gNB or a WLAN gateway, and the way to it."""

from dataclasses import dataclass, field

from proto5g.identity import Access, Tai
from proto5g.ngap import codec
from proto5g.ngap import messages as ngap
from proto5g.ngap.values import GnbId, N3iwfId
from runtime5g.context import Context
from runtime5g.links import Link
from runtime5g.trace import Layer, Node

_COMMON_STREAM, _UE_STREAM = 0, 1
"""TS 38.412 7."""


@dataclass(slots=True, eq=False)
class N2Peer:
    context: Context
    link: Link
    is_set_up: bool = False
    identity: GnbId | N3iwfId | None = None
    name: str | None = None
    tais: tuple[Tai, ...] = ()
    amf_ue_ids: dict[int, int] = field(default_factory=dict)
    """Of its connections, by RAN UE NGAP ID."""

    @property
    def access(self) -> Access:
        return Access.WLAN if isinstance(self.identity, N3iwfId) else Access.NR

    @property
    def kind(self) -> Node:
        return Node.GATEWAY if self.access is Access.WLAN else Node.GNB

    def send(self, message: ngap.NgapMessage, ue: str = "") -> None:
        octets = codec.encode(message)
        if self.context.trace.active:
            has_key = isinstance(message, ngap.InitialContextSetupRequest)
            shown = codec.without_key(octets) if has_key else octets
            self.context.record_message(ue, Layer.NGAP, Node.AMF, self.kind, shown)
        for_ue = isinstance(message, ngap.UeMessage | ngap.UeContextReleaseCommand)
        self.link.send(octets, _UE_STREAM if for_ue else _COMMON_STREAM)

    def record_received(self, octets: bytes, ue: str) -> None:
        self.context.record_message(ue, Layer.NGAP, self.kind, Node.AMF, octets)
