"""`qoslab check` and `qoslab classify`."""

from typing import TYPE_CHECKING, Annotated

import typer

from qoslab.cli.common import Exit, JsonOption, console
from qoslab.input.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Iterator

    from qoslab.check.results import Result, Step
    from qoslab.check.source import Source

_INPUT_HELP = "A capture, or text with one hex NAS message a line; - for standard input; or the hex itself."
TolerantOption = Annotated[
    bool, typer.Option("--tolerant", help="Report the faults of an accept, but keep the PDU session.")
]


def check(
    source: Annotated[list[str], typer.Argument(metavar="INPUT", help=_INPUT_HELP)],
    as_json: JsonOption = False,
    tolerant: TolerantOption = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 on a warning too.")] = False,
) -> None:
    """What a conforming UE answers to each downlink 5GSM message, and why."""
    from proto5g.findings import Severity
    from qoslab.check.output import Printer, print_json
    from qoslab.check.source import open_source

    with open_source(source) as opened:
        results = _results(opened, tolerant)
        counts = print_json(results) if as_json else Printer(console(), "line").print_all(results)
    if counts[Severity.ERROR] or (strict and counts[Severity.WARNING]):
        raise typer.Exit(Exit.VERDICT)


def classify(
    source: Annotated[str, typer.Argument(metavar="INPUT", help=_INPUT_HELP)],
    packets: Annotated[str, typer.Argument(metavar="PACKETS", help="A capture of the UE's uplink packets.")],
    as_json: JsonOption = False,
    psi: Annotated[
        int | None, typer.Option(min=1, max=15, help="The PDU session; by default, the last one in INPUT.")
    ] = None,
    tolerant: TolerantOption = False,
) -> None:
    """Which rule each uplink packet hits, after INPUT's messages."""
    from qoslab.capture.files import CaptureFile
    from qoslab.check import packets as classifying
    from qoslab.check.output import Printer, rule_table
    from qoslab.check.source import open_file, open_source

    if source == packets == "-":
        raise InputError("INPUT and PACKETS cannot both come from standard input")
    with open_source([source]) as opened:
        step = _choose_session(classifying.last_steps(_results(opened, tolerant)), psi, opened.name)
    with open_file(packets) as opened:
        capture = CaptureFile(opened.stream, opened.name, opened.head)
        classified = classifying.classify_packets(step.session, capture)
        if as_json:
            classifying.print_json(classified)
        else:
            if step.table:
                Printer(console(), "line").row(f"PSI {step.psi}", rule_table(step.table))
                console().print()
            classifying.print_for_people(classified, console())
    if capture.warning:
        _warn(f"{capture.name}: {capture.warning}")


def _results(source: "Source", tolerant: bool) -> "Iterator[Result]":
    from qoslab.check.replay import Replay
    from qoslab.check.text import UE_NAME, check_text
    from ue.sm.settings import SmSettings

    return check_text(source.hex_messages(), source.name, Replay(UE_NAME, SmSettings(tolerant=tolerant)))


def _choose_session(steps: "list[Step]", psi: int | None, source: str) -> "Step":
    candidates = [step for step in steps if psi in (None, step.psi)]
    if not candidates:
        which = "no PDU session" if psi is None else f"no PDU session {psi}"
        hint = "`qoslab check` says why, and --tolerant takes an accept that a UE would ignore"
        raise InputError(f"establishes {which}, so there are no rules; {hint}", source)
    active = [step for step in candidates if step.session]
    chosen = (active or candidates)[-1]
    if not active:
        _warn(f"PDU session {chosen.psi} has been released, so every packet is discarded")
    elif len(active) > 1:
        _warn(f"of {len(active)} PDU sessions, this is for {chosen.psi}, the last; --psi chooses another")
    return chosen


def _warn(text: str) -> None:
    from runtime5g.logs import printable

    console(stderr=True).print(f"qoslab: {printable(text)}")
