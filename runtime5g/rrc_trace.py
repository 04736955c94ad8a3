"""How RRC messages appear in the trace."""

from proto5g.radio.rrc import Channel
from runtime5g.context import Context
from runtime5g.trace import Layer, Node

CHANNELS = {
    Layer.RRC_MIB: Channel.BCCH_BCH,
    Layer.RRC_SIB: Channel.BCCH_DL_SCH,
    Layer.RRC_PCCH: Channel.PCCH,
    Layer.RRC_DL_CCCH: Channel.DL_CCCH,
    Layer.RRC_DL_DCCH: Channel.DL_DCCH,
    Layer.RRC_UL_CCCH: Channel.UL_CCCH,
    Layer.RRC_UL_DCCH: Channel.UL_DCCH,
}
_LAYERS = {channel: layer for layer, channel in CHANNELS.items()}


def record_rrc(context: Context, ue: str, channel: Channel, octets: bytes) -> None:
    if context.trace.active:
        source, target = (Node.UE, Node.GNB) if channel.is_uplink else (Node.GNB, Node.UE)
        context.record_message(ue, _LAYERS[channel], source, target, octets)
