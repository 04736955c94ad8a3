"""A bounded sample of the results, for people: the first ones, and later faults of each kind."""

from collections import Counter

from proto5g.findings import Severity
from qoslab.check.results import CheckedDownlink, CheckResult, UplinkMessage

_OF_ONE_CLAUSE = 5

UeAndPsi = tuple[str | None, int | None]
"""A UE and a PDU session."""


class Selection:
    """The counts are of all results, whether kept or not."""

    def __init__(self, first: int, later_faults: int) -> None:
        self._first = first
        self._later_faults = later_faults
        self._kept = 0
        self.groups: dict[UeAndPsi, list[CheckResult]] = {}
        self.left_out = 0
        self.messages = 0
        self.counts: Counter[Severity] = Counter()
        self.faults: Counter[tuple[Severity, str]] = Counter()
        """Errors and warnings, by clause."""

    def add(self, result: CheckResult) -> None:
        self.messages += isinstance(result, CheckedDownlink)
        telling = False
        for each in () if isinstance(result, UplinkMessage) else result.findings:
            self.counts[each.severity] += 1
            if each.severity is not Severity.NOTE:
                self.faults[each.severity, each.clause] += 1
                telling |= self.faults[each.severity, each.clause] <= _OF_ONE_CLAUSE
        if self._kept < self._first + self._later_faults * telling or result.ue is None:
            self._kept += 1
            self.groups.setdefault(ue_and_psi(result), []).append(result)
        else:
            self.left_out += 1


def ue_and_psi(result: CheckResult) -> UeAndPsi:
    return result.ue, result.octets[1] if isinstance(result, UplinkMessage) else result.psi
