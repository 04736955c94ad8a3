"""Choosing among the results: those of one UE, and a bounded sample for people."""

from collections import Counter
from collections.abc import Iterable, Iterator

from proto5g.findings import Severity
from qoslab.check.results import CheckAborted, CheckResult, UplinkMessage
from qoslab.input.errors import InputError

_OF_ONE_CLAUSE = 5
_NAMES_OFFERED = 3

UeAndPsi = tuple[str | None, int | None]
"""A UE and a PDU session."""


class Selection:
    """The first results, and later faults of each kind."""

    def __init__(self, first: int, later_faults: int) -> None:
        self._first = first
        self._later_faults = later_faults
        self._kept = 0
        self.groups: dict[UeAndPsi, list[CheckResult]] = {}
        self.left_out = 0
        self.faults: Counter[tuple[Severity, str]] = Counter()
        """Errors and warnings, by clause, whether kept or not."""

    def add(self, result: CheckResult) -> None:
        telling = False
        for each in () if isinstance(result, UplinkMessage) else result.findings:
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


def of_one_ue(results: Iterable[CheckResult], ue: str, source: str) -> Iterator[CheckResult]:
    """With what is said of the capture as a whole. An IMSI needs no `imsi-`."""
    found, others = False, set[str]()
    for result in results:
        if result.ue in (None, ue, f"imsi-{ue}"):
            found |= result.ue is not None or isinstance(result, CheckAborted)
            yield result
        elif result.ue and len(others) < _NAMES_OFFERED:
            others.add(result.ue)
    if others and not found:
        names = ", ".join(sorted(others))
        raise InputError(f"has no 5GSM message of a UE named {ue!r}; it has, for one, {names}", source)
