"""Mistakes on the command line, told without repeating a key."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from typer.core import TyperGroup

from qoslab.input.errors import InputError
from runtime5g.redaction import hide_keys

_KEY_OPTIONS = ("--key", "--op", "--opc")
_HEX_GROUP = re.compile(r"(0x)?[0-9a-f]{1,28}[,:]?", re.IGNORECASE)


class Commands(TyperGroup):
    """All of typer's own complaints pass through here, those of subcommands too."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _refuse_unquoted_key(args)
        with _hiding_keys():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _hiding_keys():
            return super().invoke(ctx)


def _refuse_unquoted_key(arguments: list[str]) -> None:
    """Its later groups would be taken for files or commands, and errors would quote them one by one."""
    words = [word for argument in arguments for word in argument.split("=", 1)]
    for option, first, second in zip(words, words[1:], words[2:], strict=False):
        if option in _KEY_OPTIONS and _HEX_GROUP.fullmatch(first) and _HEX_GROUP.fullmatch(second):
            raise InputError(f"{option}: this key has spaces in it; put quotes around it, or leave them out")


@contextmanager
def _hiding_keys() -> Iterator[None]:
    try:
        yield
    except Exception as raised:
        # The class of these errors is click's in some versions of typer, and private in others.
        error: Any = raised
        if hasattr(error, "format_message"):
            text = hide_keys(error.format_message(), parts=True)
            error.format_message = lambda: text
        raise
