"""The results of a capture for a person: by UE and PDU session, and short however long the file is."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import chain

from rich.console import Console
from rich.text import Text

from proto5g.findings import Severity
from proto5g.nas.sm.messages import EstablishmentAccept
from qoslab.check import wording
from qoslab.check.captures.results import CapturedStep, SessionTraffic
from qoslab.check.captures.selection import Selection, Subject, subject_of
from qoslab.check.output import Printer
from qoslab.check.results import Aside, Result, Uplink, headline
from runtime5g.logs import printable

_FIRST_RESULTS, _LATER_FAULTS = 40, 40


class CapturePrinter(Printer):
    """With `everything`, each result is shown as it comes; else the first, and a sample of faults."""

    def __init__(self, console: Console, *, everything: bool) -> None:
        super().__init__(console, "frame")
        self._everything = everything
        self._subject: Subject | None = None

    def print_all(self, results: Iterable[Result]) -> Counter[Severity]:
        if self._everything:
            for result in results:
                self.show(result)
        else:
            self._show_selection(results)
        self._console.print()
        self.summary()
        return self.counts

    def show(self, result: Result) -> None:
        self._introduce(subject_of(result))
        match result:
            case CapturedStep():
                self._captured_step(result)
            case SessionTraffic():
                self.row(
                    "packets", Text(f"uplink {_by_qfi(result.uplink)}; downlink {_by_qfi(result.downlink)}")
                )
            case Uplink():
                self._heading(result.frame, Text(headline(result.octets), "dim"))
            case Aside():
                if result.frame:
                    self._console.print(Text(f"frame {result.frame}", "dim"))
                self.findings(result.findings)

    def _show_selection(self, results: Iterable[Result]) -> None:
        selection = Selection(_FIRST_RESULTS, _LATER_FAULTS)
        try:
            for result in results:
                selection.add(result)
        finally:
            # After Ctrl-C too.
            for result in chain.from_iterable(selection.groups.values()):
                self.show(result)
        self.messages, self.counts = selection.messages, selection.counts
        if selection.left_out:
            self._console.print(
                f"\n{selection.left_out:,} more are left out; --all shows them, and --ue one UE's. In all:"
            )
            for (severity, clause), count in selection.faults.most_common():
                self._console.print(f"  {count:,} x {severity} {clause}")

    def _introduce(self, subject: Subject) -> None:
        if subject != self._subject:
            ue, psi = subject
            title = (ue or "The capture as a whole") + ("" if psi is None else f", PDU session {psi}")
            self._console.print(Text.assemble("\n" if self._subject else "", (title, "bold underline")))
            self._subject = subject

    def _captured_step(self, step: CapturedStep) -> None:
        self.messages += 1
        self._heading(step.frame, Text(headline(step.octets), "bold"))
        accepted = isinstance(step.message, EstablishmentAccept)
        if accepted and step.session:
            self.row("session", Text(printable(wording.describe_session(step.session))))
        elif lines := list(wording.operations_of(step.message)):
            # The table below shows the filters of a rule that is taken.
            taken = step.table is not None and step.table is not step.before
            self.row(
                "asks to", Text("\n".join(line for line in lines if not (taken and line.startswith(" "))))
            )
        for finding in step.findings:
            self.findings([finding], step.octets if finding.severity is Severity.ERROR else b"")
        captured = [f"{headline(answer.octets)} (frame {answer.frame})" for answer in step.captured]
        if step.answers or captured:
            conforming = "\n".join(map(headline, step.answers)) if step.known else "cannot be told"
            self.row("conforming", Text(conforming or "nothing"))
            self.row("captured", Text("\n".join(captured) or "nothing"))
        self._table(step, None if accepted else step.before)


def _by_qfi(counts: Mapping[int | None, int]) -> str:
    parts = (
        f"{count:,} {'with no QFI' if qfi is None else f'on QFI {qfi}'}" for qfi, count in counts.items()
    )
    return ", ".join(parts) or "none"
