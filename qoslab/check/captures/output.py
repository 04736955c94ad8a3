"""The results of a capture for a person: by UE and PDU session, and short however long the file is."""

from collections.abc import Iterable, Mapping
from itertools import chain

from rich.console import Console
from rich.text import Text

from proto5g.findings import Severity
from proto5g.nas.sm.messages import EstablishmentAccept
from qoslab.check import wording
from qoslab.check.captures.results import CapturedDownlink, SessionTraffic
from qoslab.check.captures.selection import Selection, UeAndPsi, ue_and_psi
from qoslab.check.output import Printer
from qoslab.check.results import CheckResult, StandaloneFindings, UplinkMessage, headline
from runtime5g.logs import printable

_FIRST_RESULTS, _LATER_FAULTS = 40, 40


class CapturePrinter(Printer):
    """With `everything`, each result is shown as it comes; else the first, and a sample of faults."""

    def __init__(self, console: Console, *, everything: bool) -> None:
        super().__init__(console, "frame")
        self._everything = everything
        self._subject: UeAndPsi | None = None

    def print_all(self, results: Iterable[CheckResult]) -> None:
        if self._everything:
            for result in results:
                self.show(result)
        else:
            self._show_selection(results)
        self._console.print()

    def show(self, result: CheckResult) -> None:
        self._introduce(ue_and_psi(result))
        match result:
            case CapturedDownlink():
                self._captured_downlink(result)
            case SessionTraffic():
                self.row(
                    "packets", Text(f"uplink {_by_qfi(result.uplink)}; downlink {_by_qfi(result.downlink)}")
                )
            case UplinkMessage():
                self._heading(result.frame, Text(headline(result.octets), "dim"))
            case StandaloneFindings():
                if result.frame:
                    self._console.print(Text(f"frame {result.frame}", "dim"))
                self.findings(result.findings)

    def _show_selection(self, results: Iterable[CheckResult]) -> None:
        selection = Selection(_FIRST_RESULTS, _LATER_FAULTS)
        try:
            for result in results:
                selection.add(result)
        finally:
            # After Ctrl-C too.
            for result in chain.from_iterable(selection.groups.values()):
                self.show(result)
        if selection.left_out:
            self._console.print(
                f"\n{selection.left_out:,} more are left out; --all shows them, and --ue one UE's. In all:"
            )
            for (severity, clause), count in selection.faults.most_common():
                self._console.print(f"  {count:,} x {severity} {clause}")

    def _introduce(self, subject: UeAndPsi) -> None:
        if subject != self._subject:
            ue, psi = subject
            title = (ue or "The capture as a whole") + ("" if psi is None else f", PDU session {psi}")
            self._console.print(Text.assemble("\n" if self._subject else "", (title, "bold underline")))
            self._subject = subject

    def _captured_downlink(self, downlink: CapturedDownlink) -> None:
        self._heading(downlink.frame, Text(headline(downlink.octets), "bold"))
        accepted = isinstance(downlink.message, EstablishmentAccept)
        if accepted and downlink.session:
            self.row("session", Text(printable(wording.describe_session(downlink.session))))
        elif lines := list(wording.operations_of(downlink.message)):
            # The table below shows the filters of a rule that is taken.
            taken = downlink.table is not None and downlink.table is not downlink.before
            self.row(
                "asks to", Text("\n".join(line for line in lines if not (taken and line.startswith(" "))))
            )
        for finding in downlink.findings:
            self.findings([finding], downlink.octets if finding.severity is Severity.ERROR else b"")
        captured = [f"{headline(answer.octets)} (frame {answer.frame})" for answer in downlink.captured]
        if downlink.answers or captured:
            conforming = "\n".join(map(headline, downlink.answers)) if downlink.known else "cannot be told"
            self.row("conforming", Text(conforming or "nothing"))
            self.row("captured", Text("\n".join(captured) or "nothing"))
        self._table(downlink, None if accepted else downlink.before)


def _by_qfi(counts: Mapping[int | None, int]) -> str:
    parts = (
        f"{count:,} {'with no QFI' if qfi is None else f'on QFI {qfi}'}" for qfi, count in counts.items()
    )
    return ", ".join(parts) or "none"
