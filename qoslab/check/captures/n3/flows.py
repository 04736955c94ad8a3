"""The QoS flows that NGAP has set up, and when they are held against those of NAS."""

from collections.abc import Iterable

from proto5g.findings import Finding
from proto5g.n2 import QosProfile
from proto5g.qos.table import QosTable
from qoslab.check.captures.judging import judge
from qoslab.check.captures.observations import FlowSetUp, SessionFlows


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
        found = judge(SessionFlows(table, self.profiles))
        for qfi in self.profiles if lasting else self._fresh:
            if profile := self.profiles.get(qfi):
                found += judge(FlowSetUp(table, profile))
        earlier, self._reported = self._reported, tuple(found)
        if not earlier:
            return found
        known = {(each.qfi, each.severity) for each in earlier}
        return [each for each in found if (each.qfi, each.severity) not in known]
