"""The gNB and the WLAN gateway, as the control API shows them."""

from collections.abc import Sequence

from fastapi import APIRouter

from qoslab.control import models
from ran.node import AccessNode
from ran.ue_context import RanUeView

NG_SETUP = "NG Setup with the AMF"


class AccessSubject:
    def __init__(self, nodes: Sequence[AccessNode]) -> None:
        self._nodes = nodes

    def waiting_for(self) -> str | None:
        return None if all(node.ready for node in self._nodes) else NG_SETUP

    def ues(self) -> list[models.Ue]:
        return [_show_ue(ue) for node in self._nodes for ue in node.ues()]

    def sessions(self, supi: str | None, limit: int | None) -> list[models.Session]:
        """It never sees their rules."""
        return []

    def routes(self) -> APIRouter:
        return APIRouter()


def _show_ue(ue: RanUeView) -> models.Ue:
    drbs = (
        f"{session.psi}/QFI {qfi} on DRB {drb}"
        for session in ue.sessions
        for qfi, drb in session.drbs.items()
    )
    return models.Ue(
        ue=ue.name, state="connected", sessions=[each.psi for each in ue.sessions], detail=", ".join(drbs)
    )
