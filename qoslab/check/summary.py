"""What the results come to, and how much of the input they rest on."""

import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from proto5g.findings import Finding, Severity
from qoslab.check.results import CheckAborted, CheckedDownlink, CheckResult, Gap, UplinkMessage
from qoslab.input.errors import InputError

_MOST_REASONS = 3
_RULES_NOT_KNOWN = "The rules of a PDU session are not known, so its messages are checked only in part."
_NO_DOWNLINK = "There is no downlink 5GSM message of this UE."


class Summary:
    """Of the results that have passed `counting` so far."""

    def __init__(self) -> None:
        self.messages = 0
        """Downlink 5GSM messages."""
        self.counts: Counter[Severity] = Counter()
        self.gaps: list[str] = []
        """The first reasons why a part of the input was not checked."""
        self.internal_error = ""
        self._found_fault = False

    @property
    def nothing_checked(self) -> bool:
        return not (self.messages or self._found_fault)

    @property
    def reasons(self) -> str:
        """Why nothing or only a part was checked, and what would help."""
        return self.internal_error or " ".join(self.gaps) or _NO_DOWNLINK

    def counting(self, results: Iterable[CheckResult]) -> Iterator[CheckResult]:
        for result in results:
            if isinstance(result, CheckedDownlink):
                self.messages += 1
                if not result.rules_are_known:
                    self._add_gap(_RULES_NOT_KNOWN)
            if not isinstance(result, UplinkMessage):
                for finding in result.findings:
                    self._count(result, finding)
            yield result

    def require_a_verdict(self, source: str) -> None:
        if self.internal_error:
            raise InputError(self.internal_error, source)
        if self.nothing_checked:
            raise InputError(f"nothing could be checked. {self.reasons}", source)

    def _count(self, result: CheckResult, finding: Finding) -> None:
        self.counts[finding.severity] += 1
        if isinstance(result, CheckAborted):
            self.internal_error = finding.text
        if isinstance(result, Gap):
            self._add_gap(finding.text)
        elif finding.severity is not Severity.NOTE:
            self._found_fault = True

    def _add_gap(self, text: str) -> None:
        if len(self.gaps) < _MOST_REASONS and text not in self.gaps:
            self.gaps.append(text)


def ending_in_any_error(
    results: Iterable[CheckResult], frame: Callable[[], int | None] = lambda: None
) -> Iterator[CheckResult]:
    """A bug of ours becomes the last result: what is followed may be wrong from then on."""
    try:
        yield from results
    except (InputError, OSError):
        raise
    except Exception as error:
        # Not the error's own text, which could hold a key.
        place = traceback.extract_tb(error.__traceback__)[-1]
        what = f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
        where = f" in frame {frame()}" if frame() else ""
        text = f"An internal error of qoslab ({what}) ended the check{where}. Please report it."
        yield CheckAborted(frame(), None, None, [Finding(Severity.WARNING, "qoslab", text)])
