"""The AMF's end of N2 (TS 38.413): associations, interface management, and UE-associated messages."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

from amf import uplink
from amf.contexts import AccessNode, Connection, Core, Stage
from amf.procedures import connections, user_plane
from proto5g.identity import Tai
from proto5g.n2 import Cause
from proto5g.ngap import codec
from proto5g.ngap import messages as ngap
from proto5g.ngap.causes import UNKNOWN_UE_ID, WRONG_STATE
from proto5g.ngap.values import NrLocation, PlmnSlices, TrackingArea, UeIds
from runtime5g.links import Link
from runtime5g.trace import Node

NODE_LIMIT = 4096
CONNECTION_LIMIT = 1 << 20
_UE_ID_LIMIT = 1 << 32
"""NGAP has room for 40 bits, but some gNBs keep only 32."""

_UNKNOWN_PLMN = Cause("misc", "unknown-PLMN-or-SNPN")
_OVERLOAD = Cause("misc", "control-processing-overload")
_NORMAL_RELEASES = ("user-inactivity", "normal-release", "deregister")


def _uplink_nas(connection: Connection, message: ngap.UplinkNasTransport) -> None:
    if isinstance(message.location, NrLocation):
        connection.tai = message.location.tai
    uplink.receive(connection, message.nas)


def _nas_not_delivered(connection: Connection, message: ngap.NasNonDeliveryIndication) -> None:
    """The timer of the message's own procedure will send it again."""
    connection.core.context.discard("dropped_nas_undelivered", str(message.cause), ue=connection.supi)
    connection.record_refusal(connection.node.kind, f"could not deliver a NAS message ({message.cause})")


def _setup_failed(connection: Connection, message: ngap.InitialContextSetupFailure) -> None:
    connection.record_refusal(connection.node.kind, f"failed Initial Context Setup ({message.cause})")
    connections.release(connection, message.cause)


def _release_asked(connection: Connection, message: ngap.UeContextReleaseRequest) -> None:
    if message.cause.name not in _NORMAL_RELEASES:
        connection.record_refusal(connection.node.kind, f"asked to release the UE ({message.cause})")
    connections.release(connection, message.cause)


_UE_HANDLERS: dict[type, Callable[[Connection, Any], None]] = {
    ngap.UplinkNasTransport: _uplink_nas,
    ngap.NasNonDeliveryIndication: _nas_not_delivered,
    ngap.InitialContextSetupResponse: user_plane.context_set_up,
    ngap.InitialContextSetupFailure: _setup_failed,
    ngap.UeContextReleaseRequest: _release_asked,
    ngap.SessionSetupResponse: user_plane.resources_set_up,
    ngap.SessionModifyResponse: user_plane.resources_modified,
    ngap.SessionReleaseResponse: user_plane.resources_released,
}


class N2:
    """The `LinkHandler` of the AMF."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._context = core.context
        self._ue_ids = itertools.count(1)
        settings = core.settings
        served = PlmnSlices(settings.plmn, settings.slices)
        self._setup_response = ngap.NgSetupResponse(settings.name, (settings.guami,), (served,))
        # Loading the ASN.1 module can take seconds, which the first gNB would not wait for.
        codec.encode(self._setup_response)

    def link_up(self, link: Link) -> None:
        if len(self._core.nodes) >= NODE_LIMIT:
            self._context.discard("dropped_associations", "there are too many access nodes")
            link.close()
        else:
            self._core.nodes[id(link)] = AccessNode(self._context, link)

    def link_down(self, link: Link) -> None:
        """Its UEs stay registered, and are idle until they come back by this node or another."""
        if node := self._core.nodes.pop(id(link), None):
            self._context.log.info("access node gone", name=node.name, address=link.peer[0])
            _forget_all(node.connections.values(), "lost its N2 association with the AMF")

    def link_message(self, link: Link, message: bytes) -> None:
        if (node := self._core.nodes.get(id(link))) is None:
            return
        received = codec.receive(message)
        connection = self._connection_of(node, received.message)
        if isinstance(received.message, ngap.NgSetupRequest):
            node.identity = received.message.node
        node.record_received(message, connection.supi if connection else "")
        if received.message is None:
            self._context.discard("dropped_bad_ngap", received.problem, address=link.peer[0])
        if received.reply:
            node.send(received.reply)
        if isinstance(received.message, ngap.UeMessage):
            self._for_ue(node, connection, received.message)
        elif received.message:
            self._for_node(node, received.message)

    def _connection_of(self, node: AccessNode, message: ngap.NgapMessage | None) -> Connection | None:
        if not isinstance(message, ngap.UeMessage):
            return None
        connection = node.connections.get(message.ran_ue_id)
        return connection if connection and connection.amf_ue_id == message.amf_ue_id else None

    def _for_ue(self, node: AccessNode, connection: Connection | None, message: ngap.UeMessage) -> None:
        if isinstance(message, ngap.UeContextReleaseComplete):
            if connection:
                connections.forget(connection)
        elif connection is None:
            self._context.discard("dropped_ngap_unknown_ue", f"{message.name} names no connection")
            node.send(ngap.ErrorIndication(UNKNOWN_UE_ID, message.amf_ue_id, message.ran_ue_id))  # 10.6.
        elif (handler := _UE_HANDLERS.get(type(message))) is None:
            self._unexpected(node, message)
        elif connection.stage is Stage.RELEASING:
            self._context.counters["ngap_crossing_release"] += 1
        else:
            handler(connection, message)

    def _for_node(self, node: AccessNode, message: ngap.NgapMessage) -> None:
        match message:
            case ngap.NgSetupRequest():
                self._set_up(node, message)
            case ngap.ErrorIndication():
                self._error(node, message)
            case ngap.InitialUeMessage() if node.is_set_up:
                self._new_connection(node, message)
            case ngap.NgReset() if node.is_set_up:
                self._reset(node, message)
            case ngap.RanConfigurationUpdate() if node.is_set_up:
                self._reconfigure(node, message)
            case _:
                self._unexpected(node, message)

    def _unexpected(self, node: AccessNode, message: ngap.NgapMessage) -> None:
        """10.4."""
        self._context.discard("dropped_ngap_unexpected", f"{message.name} is not expected")
        node.send(ngap.ErrorIndication(WRONG_STATE))

    def _served(self, areas: tuple[TrackingArea, ...]) -> tuple[Tai, ...]:
        plmn = self._core.settings.plmn
        return tuple(Tai(plmn, area.tac) for area in areas if any(each.plmn == plmn for each in area.plmns))

    def _set_up(self, node: AccessNode, request: ngap.NgSetupRequest) -> None:
        """8.7.1. It ends the connections that the node had."""
        settings = self._core.settings
        _forget_all(node.connections.values(), "started over with NG Setup")
        node.name, node.tais = request.node_name, self._served(request.areas)
        node.is_set_up = bool(node.tais)
        if not node.is_set_up:
            self._context.log.warning(
                "NG Setup refused", name=node.name, why=f"the node does not broadcast PLMN {settings.plmn}"
            )
            node.send(ngap.NgSetupFailure(_UNKNOWN_PLMN))
            return
        self._context.log.info("access node set up", name=node.name, address=node.link.peer[0])
        node.send(self._setup_response)

    def _reconfigure(self, node: AccessNode, update: ngap.RanConfigurationUpdate) -> None:
        """8.7.2."""
        if update.areas and not self._served(update.areas):
            node.send(ngap.RanConfigurationUpdateFailure(_UNKNOWN_PLMN))
            return
        node.name = update.node_name or node.name
        node.tais = self._served(update.areas) or node.tais
        node.send(ngap.RanConfigurationUpdateAcknowledge())

    def _reset(self, node: AccessNode, reset: ngap.NgReset) -> None:
        """8.7.4.2.2."""
        named = {self._named(node, ids) for ids in reset.connections}
        lost = filter(None, named) if reset.connections else node.connections.values()
        _forget_all(lost, f"sent NG Reset ({reset.cause})")
        node.send(ngap.NgResetAcknowledge(reset.connections))

    def _error(self, node: AccessNode, error: ngap.ErrorIndication) -> None:
        """10.6: a connection that the node does not know is released locally."""
        connection = self._named(node, UeIds(error.amf_ue_id, error.ran_ue_id))
        ue = connection.supi if connection else ""
        self._context.discard("ngap_errors_indicated", f"the access node reports {error.cause}", ue=ue)
        if connection and connection.stage is not Stage.RELEASING:
            connection.record_refusal(node.kind, f"sent Error Indication ({error.cause or 'no cause'})")
        if connection and error.cause and error.cause.name.endswith("UE-NGAP-ID"):
            connections.forget(connection)

    def _named(self, node: AccessNode, ids: UeIds) -> Connection | None:
        if ids.amf_ue_id is None:
            return None if ids.ran_ue_id is None else node.connections.get(ids.ran_ue_id)
        connection = self._core.connections.get(ids.amf_ue_id)
        return connection if connection and connection.node is node else None

    def _new_connection(self, node: AccessNode, message: ngap.InitialUeMessage) -> None:
        """8.6.1."""
        core = self._core
        if stale := node.connections.get(message.ran_ue_id):
            _forget_all([stale], "gave the RAN UE NGAP ID of this UE to another connection")
        if len(core.connections) >= CONNECTION_LIMIT:
            self._context.discard("dropped_connections", "there are too many UE connections")
            self._context.record_refusal("", None, Node.AMF, f"the AMF refused a connection ({_OVERLOAD})")
            node.send(ngap.ErrorIndication(_OVERLOAD, None, message.ran_ue_id))
            return
        while (amf_ue_id := next(self._ue_ids) % _UE_ID_LIMIT) in core.connections:
            pass
        tai = message.location.tai if isinstance(message.location, NrLocation) else node.tais[0]
        connection = Connection(core, node, amf_ue_id, message.ran_ue_id, tai)
        core.connections[amf_ue_id] = node.connections[message.ran_ue_id] = connection
        uplink.receive(connection, message.nas)


def _forget_all(lost: Iterable[Connection], did: str) -> None:
    for connection in list(lost):
        if connection.stage is not Stage.RELEASING:
            connection.record_refusal(connection.node.kind, did)
        connections.forget(connection)
