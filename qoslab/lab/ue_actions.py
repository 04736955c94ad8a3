"""Carrying out a scenario's actions in our UE, as its user or upper layers would."""

from collections.abc import Callable

from proto5g.nas.sm.changes import qos_change
from proto5g.nas.sm.codec import decode
from proto5g.nas.sm.messages import EstablishmentAccept
from proto5g.qos.apply import apply_change
from proto5g.qos.table import QosTable
from qoslab.scenarios import actions
from qoslab.scenarios.contents.operations import values
from qoslab.scenarios.results import Mismatch
from ue.node import Ue
from ue.ports import UeSessionView
from ue.sm.settings import SessionSettings


def perform_in_ue(ue: Ue, action: actions.Action) -> None:
    """What the UE will not do, such as ask during a back-off, shows as silence."""
    match action:
        case actions.Restart():
            restart: Callable[[], None] = ue.start if action.as_configured else ue.mobility.power_on
            ue.stop(lambda _outcome: restart())
        case actions.Register():
            ue.mobility.register(action.access)
        case actions.Deregister():
            ue.mobility.deregister(action.access)
        case actions.Establish():
            ue.sessions.establish(_request(action))
        case actions.SessionAction():
            _in_the_session(ue, int(action.psi), action)
        case _:
            raise ValueError(f"{type(action).__name__} is not an action of the UE")


def _in_the_session(ue: Ue, psi: int, action: actions.SessionAction) -> None:
    match action:
        case actions.Modify():
            changes = (values(specs) for specs in (action.qos_rules, action.qos_flows, action.eps_bearers))
            ue.sessions.modify(psi, *changes, cause=action.cause)
        case actions.RevokeReflectiveQos():
            ue.sessions.revoke_reflective_qos(psi)
        case actions.Release():
            ue.sessions.release(psi)
        case actions.Call():
            ue.mobility.request_user_plane([psi])
        case actions.Announce():
            ue.sessions.announce(psi, always_on=action.always_on)
        case actions.ArriveFromS1():
            ue.sessions.adopt(_pdn_connection(psi, action))
        case actions.Transmit():
            if ue.data.session(psi) is None:
                raise Mismatch(f"a device of PDU session {psi}, to send a packet into", "none")
            for packet in action.packets:
                ue.data.inject(psi, packet)
        case _:
            raise ValueError(f"{type(action).__name__} is not an action of the UE")


def _request(action: SessionSettings) -> SessionSettings:
    return SessionSettings(**SessionSettings.values_in(action))


def _pdn_connection(psi: int, action: actions.ArriveFromS1) -> UeSessionView:
    accept = decode(action.accept)
    if not isinstance(accept, EstablishmentAccept):
        raise ValueError("the state of a PDN connection is given as an ESTABLISHMENT ACCEPT")
    return UeSessionView(
        psi,
        action.access,
        accept.session_type,
        apply_change(QosTable(), qos_change(accept)),
        dnn=accept.dnn,
        snssai=accept.snssai,
        ipv4=accept.address.ipv4 if accept.address else None,
        interface_id=accept.address.interface_id if accept.address else None,
    )
