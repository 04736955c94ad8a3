"""The results of `check`, for a person or as JSON Lines."""

import json
import sys
from collections.abc import Iterable

from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from proto5g.findings import Finding, Severity
from proto5g.nas.sm.codec import decode
from proto5g.nas.sm.messages import EstablishmentAccept, ModificationCommand, ReleaseCommand
from proto5g.qos.table import QosTable
from proto5g.words import counted
from qoslab.check import wording
from qoslab.check.results import CheckedDownlink, CheckResult, StandaloneFindings, UplinkMessage, headline
from qoslab.check.summary import Summary
from runtime5g.logs import printable

_STYLES = {Severity.ERROR: "bold red", Severity.WARNING: "bold yellow", Severity.NOTE: "cyan"}
_OCTETS_AROUND = 10
_LABEL_WIDTH = 11
_as_line = json.JSONEncoder(check_circular=False).encode


def print_json(results: Iterable[CheckResult]) -> None:
    for result in results:
        if isinstance(result, CheckedDownlink) or (
            isinstance(result, StandaloneFindings) and result.findings
        ):
            sys.stdout.write(_as_line(result.as_json()) + "\n")
            sys.stdout.flush()


def rule_table(table: QosTable, before: QosTable | None = None) -> Table:
    """In evaluation order. Beside an earlier table, `+` marks a new rule and `*` a changed one."""
    grid = Table(box=None, pad_edge=False, header_style="dim")
    for title in ("Rule", "Precedence", "QFI"):
        grid.add_column(title, justify="right", no_wrap=True)
    for title in ("Packet filters", "Flow"):
        grid.add_column(title, overflow="fold")
    for rule, name, precedence, qfi, filters, flow in wording.rule_rows(table):
        old = before.rules.get(rule.id) if before and rule else rule
        mark = "" if old == rule else "* " if old else "+ "
        cells = (mark + name, precedence, str(qfi), "\n".join(filters), flow)
        grid.add_row(*map(Text, cells), style="green" if mark else None if rule else "dim")
    return grid


def hex_excerpt(octets: bytes, offset: int) -> Text:
    """The octets around the one at fault, and a pointer to it. It may be the first one that is missing."""
    start, end = max(0, offset - _OCTETS_AROUND), offset + 1 + _OCTETS_AROUND
    lead = ("... " if start else "") + "".join(f"{octet:02x} " for octet in octets[start:offset])
    tail = "".join(f" {octet:02x}" for octet in octets[offset + 1 : end]) + (" ..." if octets[end:] else "")
    return Text.assemble(
        (lead, "dim"),
        (octets[offset : offset + 1].hex() or "--", "bold reverse"),
        (tail, "dim"),
        "\n" + " " * len(lead),
        ("^^", "bold"),
        no_wrap=True,
    )


class Printer:
    """`unit` is what a result's `frame` counts: `line` or `frame`."""

    def __init__(self, console: Console, unit: str) -> None:
        self._console = console
        self._unit = unit

    def print_all(self, results: Iterable[CheckResult]) -> None:
        for result in results:
            self.show(result)

    def show(self, result: CheckResult) -> None:
        match result:
            case CheckedDownlink():
                self._downlink(result)
            case StandaloneFindings():
                self._heading(result.frame, Text("no 5GSM message" if result.frame else "In all", "dim"))
                self.findings(result.findings)
            case UplinkMessage():
                self._heading(result.frame, Text(f"from the UE: {headline(result.octets)}", "dim"))
        self._console.print()

    def sum_up(self, summary: Summary) -> None:
        counts = summary.counts
        found = ", ".join(
            counted(counts[severity], severity.value) for severity in Severity if counts[severity]
        )
        unchecked = ""
        if summary.nothing_checked or summary.gaps:
            unchecked = (
                "nothing could be checked" if summary.nothing_checked else "a part could not be checked"
            )
        outcome = "; ".join(filter(None, (found, unchecked))) or "no findings"
        style = _STYLES[Severity.ERROR] if counts[Severity.ERROR] else "bold"
        self._console.print(Text(f"{counted(summary.messages, 'downlink message')}: {outcome}", style))

    def row(self, label: str, content: RenderableType, style: str = "dim") -> None:
        """The label in a column of its own, so that wrapped text keeps its indent."""
        grid = Table.grid()
        grid.add_column(width=_LABEL_WIDTH, no_wrap=True)
        grid.add_column(overflow="fold")
        grid.add_row(Text(label, style), content)
        self._print_trimmed(Padding(grid, (0, 0, 0, 2), expand=False))

    def findings(self, findings: Iterable[Finding], octets: bytes = b"") -> None:
        for finding in findings:
            text = Text.assemble((wording.whereabouts(finding), "bold"), "\n", printable(finding.text))
            if octets and finding.offset is not None and finding.severity is not Severity.NOTE:
                text.append("\n").append(hex_excerpt(octets, finding.offset))
            self.row(finding.severity.value, text, _STYLES[finding.severity])

    def _print_trimmed(self, renderable: RenderableType) -> None:
        """Rich pads each row of a table to its width, which would leave trailing spaces in a pipe."""
        for segments in self._console.render_lines(renderable, pad=False):
            line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
            line.rstrip()
            self._console.print(line, soft_wrap=True)

    def _heading(self, frame: int | None, text: Text) -> None:
        self._console.print(Text.assemble(("" if frame is None else f"{self._unit} {frame}  ", "dim"), text))

    def _downlink(self, downlink: CheckedDownlink) -> None:
        header = f"  PSI {downlink.psi}, PTI {downlink.octets[2]}" if len(downlink.octets) > 2 else ""
        self._heading(downlink.frame, Text.assemble((headline(downlink.octets), "bold"), header))
        accepted = isinstance(downlink.message, EstablishmentAccept)
        if accepted and downlink.session:
            self.row("session", Text(printable(wording.describe_session(downlink.session))))
        # The table below says all that a faultless accept does.
        if (downlink.findings or not accepted) and (lines := list(wording.operations_of(downlink.message))):
            self.row("asks to", Text("\n".join(lines)))
        self.findings(downlink.findings, downlink.octets)
        self.row("UE sends", _answers(downlink.answers))
        self._table(downlink, None if accepted else downlink.before)

    def _table(self, downlink: CheckedDownlink, before: QosTable | None) -> None:
        if (table := downlink.table) is None:
            if before and isinstance(downlink.message, ReleaseCommand):
                self.row("rules", Text("none: the PDU session is released"))
            return
        if before is not None and not isinstance(downlink.message, ModificationCommand):
            return
        if table == before:
            self.row("rules", Text("as before", "dim"))
        self.row("" if table == before else "rules", rule_table(table, before))
        for bearer in table.bearers.values():
            self.row("", Text(wording.describe_bearer(bearer)))


def _answers(answers: list[bytes]) -> Text:
    lines = []
    for answer in answers:
        lines.append(Text.assemble((headline(answer), "bold"), "  ", (answer.hex(), "dim")))
        lines += [Text(f"  {line}") for line in wording.operations_of(decode(answer))]
    return Text("\n").join(lines) or Text("nothing")
