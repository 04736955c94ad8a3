"""The identification procedure (TS 24.501 5.4.3)."""

from collections.abc import Callable

from amf.contexts import SignallingConnection
from amf.procedures.connections import ConnectionManagement
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.identities import EquipmentIdentity, MobileIdentity
from proto5g.nas.mm.values import IdentityType
from runtime5g.outcome import Done


class Identification:
    def __init__(self, connections: ConnectionManagement) -> None:
        self._connections = connections

    def request(
        self,
        connection: SignallingConnection,
        kind: IdentityType,
        identified: Callable[[MobileIdentity], None],
        failed: Done,
    ) -> None:
        """5.4.3.2, 5.4.3.4."""

        def answered(response: mm.IdentityResponse) -> None:
            connection.end_request("T3570")
            if connection.registration and isinstance(response.identity, EquipmentIdentity):
                connection.ue.pei = str(response.identity)
            identified(response.identity)

        request = mm.IdentityRequest(identity_type=kind)
        self._connections.expect(connection, "T3570", request, (mm.IdentityResponse,), answered, failed)
        connection.send_nas(request)
