"""What the access network answers, and the user plane going idle and coming back (TS 23.502 4.2.3, 4.2.6)."""

from proto5g.n2 import (
    ModifyFailure,
    ModifyResponse,
    N2Answer,
    NgapCause,
    SetupFailure,
    SetupRequest,
    SetupResponse,
)
from proto5g.nas.sm.causes import SmCause
from proto5g.nas.sm.messages import EstablishmentReject
from runtime5g.outcome import Outcome, Status
from smf.procedures.modification import Modification
from smf.procedures.release import Release
from smf.procedures.resources import Resources
from smf.session import AccessSide, Job, ModificationPlan, Releasing, SmContext
from smf.state import SmfState


class AccessEvents:
    def __init__(
        self, state: SmfState, resources: Resources, modification: Modification, release: Release
    ) -> None:
        self._state = state
        self._resources = resources
        self._modification = modification
        self._release = release

    def activate(self, session: SmContext) -> SetupRequest | None:
        if isinstance(session.procedure, Releasing):  # TS 24.501 6.3.3.5 d
            return None
        self._modification.user_plane_requested(session)
        return self._resources.setup_request(session)

    def deactivate(self, session: SmContext) -> None:
        if isinstance(session.procedure, Releasing):
            session.procedure.n2 = None
        self._resources.deactivate(session)
        self._modification.advance(session)

    def page(self, session: SmContext) -> None:
        if session.access_side is None and not isinstance(session.procedure, Releasing):
            self._state.transfer(session.key, None)

    def tunnel_lost(self, session: SmContext) -> None:
        """TS 23.527 5.3.2: the next downlink packet sets the user plane up again."""
        self._resources.release_access(session)
        self._modification.advance(session)

    def unreachable(self, session: SmContext) -> None:
        outcome = Outcome(Status.ABORTED, "the UE could not be reached")
        never_opened = session.opening is not None and not session.opening.delivered
        if never_opened or isinstance(session.procedure, Releasing):
            self._resources.deactivate(session)
            self._release.locally(session, outcome)
            return
        if session.access_side and session.access_side.tunnel is None:
            self._resources.deactivate(session)
        self._modification.fail(session, outcome)
        self._modification.advance(session)

    def answered(self, session: SmContext, answer: N2Answer) -> None:
        side = session.access_side
        if side is None:
            if isinstance(session.procedure, Releasing) and not isinstance(
                answer, SetupResponse | ModifyResponse
            ):
                session.procedure.n2 = None
        elif isinstance(answer, SetupResponse):
            self._set_up(session, side, answer)
        elif isinstance(answer, SetupFailure) and side.tunnel is None:
            self._setup_failed(session, answer.cause)
        elif isinstance(answer, ModifyResponse):
            self._resources.modify_answered(session)
            self._flows_failed(session, side, answer.failed)
        elif isinstance(answer, ModifyFailure):
            self._state.report_access_refusal(session, "6.3.2.5 e", f"the change ({answer.cause})")
            self._modification.not_forwarded(
                session, f"the access network refused the change ({answer.cause})"
            )

    def _set_up(self, session: SmContext, side: AccessSide, answer: SetupResponse) -> None:
        side.tunnel = answer.downlink_tunnel
        if session.opening:
            session.opening.delivered = True
        self._resources.update_upf(session)
        default = session.qos.table.default_rule
        if default and default.qfi in dict(answer.failed) and not isinstance(session.procedure, Releasing):
            what = f"the default QoS flow ({dict(answer.failed)[default.qfi]})"
            self._state.report_access_refusal(session, "6.3.3.2", what)
            self._release.command(session, SmCause.INSUFFICIENT_RESOURCES)
            return
        self._flows_failed(session, side, answer.failed)
        self._modification.user_plane_settled(session)

    def _setup_failed(self, session: SmContext, cause: NgapCause) -> None:
        reason = f"the access network refused the PDU session ({cause})"
        self._state.report_access_refusal(session, "6.4.1.7 e", f"the PDU session ({cause})")
        self._resources.deactivate(session)
        if session.opening and not session.opening.delivered:
            reject = EstablishmentReject(session.key.psi, session.opening.pti, SmCause.INSUFFICIENT_RESOURCES)
            self._state.send(session.key, reject)
            self._release.locally(session, Outcome(Status.ABORTED, reason))
        else:
            self._modification.user_plane_settled(session)

    def _flows_failed(
        self, session: SmContext, side: AccessSide, failed: tuple[tuple[int, NgapCause], ...]
    ) -> None:
        """TS 23.502 4.3.3.2: the UE got the command all the same, so another takes these flows from it."""
        for qfi, cause in failed:
            self._state.report_access_refusal(session, "6.3.2.2", f"QFI {qfi} ({cause})", qfi)
        refused = side.profiles.flows.keys() & dict(failed)
        if refused and not session.scripted and not isinstance(session.procedure, Releasing):
            side.failed |= refused
            self._modification.submit_first(session, Job(_without_failed_flows))


def _without_failed_flows(session: SmContext) -> ModificationPlan:
    if (side := session.access_side) is None:
        return ModificationPlan(session.qos)
    failed, side.failed = side.failed, frozenset()
    return ModificationPlan(session.qos.without_qfis(failed))
