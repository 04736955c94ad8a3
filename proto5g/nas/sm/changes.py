"""The part of a 5GSM message that changes a QoS table."""

from proto5g.nas.sm.messages import EstablishmentAccept, ModificationCommand
from proto5g.qos.apply import QosChange


def qos_change(message: EstablishmentAccept | ModificationCommand) -> QosChange:
    return QosChange(
        message.qos_rules or (), message.qos_flows or (), message.eps_bearers or (), message.ambr
    )
