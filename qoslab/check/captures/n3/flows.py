"""Whether NAS and NGAP tell of the same QoS flows (TS 23.501 5.7.1.2, 5.7.1.5)."""

from collections.abc import Iterable, Iterator

from proto5g.findings import Finding, Severity
from proto5g.n2 import QosProfile
from proto5g.qos.table import QosTable

_CLAUSE = "TS 23.501 5.7.1.2"


class AccessFlows:
    """The QoS flows of one PDU session as NGAP has set them up.

    The two protocols may change a flow in different messages, so a difference that does not show within one
    message counts only once it has lasted.
    """

    __slots__ = ("_fresh", "_reported", "profiles")

    def __init__(self, profiles: Iterable[QosProfile]) -> None:
        self.profiles = {profile.qfi: profile for profile in profiles}
        self._fresh = tuple(self.profiles)
        self._reported: tuple[Finding, ...] = ()

    def change(self, profiles: tuple[QosProfile, ...], released: Iterable[int]) -> None:
        for qfi in released:
            self.profiles.pop(qfi, None)
        for profile in profiles:
            if profile.five_qi is not None or profile.qfi not in self.profiles:
                self.profiles[profile.qfi] = profile
        self._fresh = tuple([profile.qfi for profile in profiles])

    def is_reflective(self, qfi: int | None) -> bool:
        return qfi in self.profiles and self.profiles[qfi].reflective

    def compare(self, table: QosTable, *, lasting: bool) -> list[Finding]:
        """Each difference once, for as long as it stays."""
        found = tuple(self._differences(table, self.profiles if lasting else self._fresh))
        known = {(each.qfi, each.severity) for each in self._reported} if found else ()
        self._reported = found
        return [each for each in found if (each.qfi, each.severity) not in known]

    def _differences(self, table: QosTable, qfis: Iterable[int]) -> Iterator[Finding]:
        for rule in table.rules.values():
            if rule.qfi not in self.profiles:
                set_up = _listed(self.profiles)
                text = f"QoS rule {rule.id} in NAS is on QFI {rule.qfi}, but NGAP has set up {set_up}."
                yield Finding(Severity.ERROR, _CLAUSE, text, rule=rule.id, qfi=rule.qfi)
        for qfi in qfis:
            flow, profile = table.flows.get(qfi), self.profiles.get(qfi)
            if profile is None:
                continue
            if flow is None and qfi not in table.qfis and not profile.reflective:
                text = f"NGAP has set up QFI {qfi}, but NAS has {_listed(table.qfis)}: no uplink can take it."
                yield Finding(Severity.WARNING, _CLAUSE, text, qfi=qfi)
            elif flow and profile.five_qi not in (None, flow.effective_5qi):
                text = f"QFI {qfi} has 5QI {flow.effective_5qi} in NAS, but 5QI {profile.five_qi} in NGAP."
                yield Finding(Severity.WARNING, _CLAUSE, text, qfi=qfi)


def _listed(qfis: Iterable[int]) -> str:
    numbers = ", ".join(map(str, sorted(qfis)))
    return f"only QFI {numbers}" if numbers else "no QoS flow"
