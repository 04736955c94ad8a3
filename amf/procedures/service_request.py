"""The service request procedure, as the network answers it (TS 24.501 5.6.1)."""

from amf.contexts import SignallingConnection
from amf.procedures.rejection import Rejection
from amf.procedures.user_plane import UserPlaneResources
from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.causes import MmCause
from runtime5g.context import Context


class AmfServiceRequestProcedure:
    def __init__(self, context: Context, user_plane: UserPlaneResources, rejection: Rejection) -> None:
        self._context = context
        self._user_plane = user_plane
        self._reject = rejection

    def requested(self, connection: SignallingConnection, request: mm.ServiceRequest) -> None:
        if connection.registration is None:  # 4.4.4.3.
            self._reject.service(connection, MmCause.UE_IDENTITY_CANNOT_BE_DERIVED)
        elif not connection.registration.registered:  # 5.6.1.5.
            self._reject.service(connection, MmCause.IMPLICITLY_DEREGISTERED)
        elif "T3522" in connection.pending:  # 5.5.2.3.5 f.
            self._context.discard("dropped_nas_unexpected", "it is being de-registered", ue=connection.supi)
        else:
            self._accepted(connection, request)

    def _accepted(self, connection: SignallingConnection, request: mm.ServiceRequest) -> None:
        """5.6.1.4."""

        def accept(refused: frozenset[int]) -> mm.MmMessage:
            psis = connection.ue.psis_on(connection.access)
            return mm.ServiceAccept(
                session_status=None if request.session_status is None else psis,
                reactivation_result=None if request.uplink_data_status is None else refused,
            )

        self._context.counters["service_requests"] += 1
        self._user_plane.resume(connection, request, accept)
