"""structlog set-up: logs go to stderr, for people or as JSON Lines."""

import logging
import os
import sys
from typing import Any

import structlog

from runtime5g.redaction import hide_keys

LEVELS = {name: getattr(logging, name.upper()) for name in ("debug", "info", "warning", "error")}


def printable(text: str) -> str:
    """Text from a peer or a file, with whatever a terminal would obey written out as an escape."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _plain_values(_logger: Any, _method: str, entry: Any) -> Any:
    return {
        key: printable(str(value)) if isinstance(value, str) and key != "exception" else value
        for key, value in entry.items()
    }


def _without_keys(_logger: Any, method: str, entry: Any) -> Any:
    """A finding, which names its clause, quotes only what crossed a wire."""
    if method not in ("warning", "error", "exception") or "clause" in entry:
        return entry
    return {key: hide_keys(value) if isinstance(value, str) else value for key, value in entry.items()}


def configure_logging(level: str = "warning", *, as_json: bool = False) -> None:
    colours = sys.stderr.isatty() and not os.environ.get("NO_COLOR")
    # A plain traceback: the rich one prints local variables, keys among them.
    console = structlog.dev.ConsoleRenderer(
        colors=colours, sort_keys=False, exception_formatter=structlog.dev.plain_traceback
    )
    rendering: list[Any] = [structlog.processors.format_exc_info, _without_keys]
    rendering += [structlog.processors.JSONRenderer(default=str)] if as_json else [_plain_values, console]
    structlog.configure(
        processors=[structlog.processors.add_log_level, structlog.processors.TimeStamper("iso"), *rendering],
        wrapper_class=structlog.make_filtering_bound_logger(LEVELS[level]),
        logger_factory=lambda *_: structlog.PrintLogger(sys.stderr),
    )


def ensure_logging() -> None:
    """For programs that use the Python API: structlog's own default would write everything to stdout."""
    if not structlog.is_configured():
        configure_logging()
