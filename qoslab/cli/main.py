"""The `qoslab` command. Each subcommand imports its heavy parts only when it runs."""

import errno
import io
import os
import sys
from typing import Annotated

import typer

from qoslab.cli.check import check, classify
from qoslab.cli.common import Exit
from qoslab.cli.ctl import ctl
from qoslab.cli.daemons import core, gnb, ue
from qoslab.cli.load import load
from qoslab.cli.run import list_scenarios, run
from qoslab.cli.schema import schema
from qoslab.cli.usage import Commands
from qoslab.exception_groups import leaves
from qoslab.input.errors import InputError
from qoslab.version import __version__
from runtime5g.links import SetupError
from runtime5g.redaction import hide_keys

app = typer.Typer(
    cls=Commands,
    help="A 5G QoS lab: strict PDU session modification, and proof of which QoS flow each packet takes.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(run)
app.command("list")(list_scenarios)
app.command()(check)
app.command()(classify)
app.command()(core)
app.command()(gnb)
app.command()(ue)
app.add_typer(ctl, name="ctl")
app.add_typer(load, name="load")
app.command()(schema)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"qoslab {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def _exit_status(error: BaseException) -> int | None:
    """Tell the user of an error that is no bug of ours."""
    # rich and typer answer a closed pipe with exit status 1, which here would mean a verdict.
    if isinstance(error.__context__ if isinstance(error, SystemExit) else error, BrokenPipeError):
        _abandon_stdout()
        return Exit.PIPE_CLOSED
    if isinstance(error, KeyboardInterrupt):
        return Exit.INTERRUPTED
    if isinstance(error, typer.Exit):
        return error.exit_code
    if isinstance(error, OSError) and error.filename:
        error = InputError(str(error.strerror), str(error.filename))
    elif isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
        _abandon_stdout()
        error = SetupError(f"the output could not be written: {error.strerror}")
    if isinstance(error, InputError | SetupError):
        from runtime5g.logs import printable

        print(f"qoslab: {printable(str(error))}", file=sys.stderr)
        return Exit.UNUSABLE
    return None


def _abandon_stdout() -> None:
    """Python would complain again when it flushes it at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _print_traceback(_kind: object, error: BaseException, _frames: object) -> None:
    import traceback

    print(hide_keys("".join(traceback.format_exception(error))), end="", file=sys.stderr)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="qoslab")
        finally:
            # Left to the interpreter's exit, a closed pipe could not be handled.
            print(end="", flush=True)
    except BaseException as raised:
        for error in leaves(raised):
            if (status := _exit_status(error)) is not None:
                sys.exit(status)
        sys.excepthook = _print_traceback
        raise
