"""Raising an error at each place in turn where a node's code calls a function."""

import sys
from contextlib import contextmanager
from pathlib import Path

from runtime5g.context import Context, OfflineContext

ROOT = Path(__file__).resolve().parents[2]


class InjectedError(Exception):
    pass


class SurvivingContext(OfflineContext):
    """It carries on after an internal error, as a node's service does."""

    internal_error = Context.internal_error


def _under_guard(frame):
    while frame := frame.f_back:
        if frame.f_code is Context.guard.__code__:
            return True
    return False


@contextmanager
def _watching(package, called):
    folder, earlier = str(ROOT / package) + "/", sys.getprofile()

    def profile(frame, event, _argument):
        caller = frame.f_back
        if event == "call" and caller and caller.f_code.co_filename.startswith(folder):
            called(frame, f"{Path(caller.f_code.co_filename).stem}:{caller.f_lineno} {frame.f_code.co_name}")

    sys.setprofile(profile)
    try:
        yield
    finally:
        sys.setprofile(earlier)


def calls_in(package, event):
    """The calls that the package makes under `Context.guard`, each once."""
    calls = {}

    def called(frame, call):
        if _under_guard(frame) and frame.f_code.co_name not in ("<genexpr>", "guard"):
            calls[call] = None

    with _watching(package, called):
        event()
    return list(calls)


def fail_at(package, call, event):
    """The first such call raises."""

    def called(frame, this):
        if this == call and _under_guard(frame):
            raise InjectedError(call)

    with _watching(package, called):
        event()
