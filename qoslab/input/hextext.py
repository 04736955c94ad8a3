"""Messages in hex: one a line, or Wireshark's hex dumps."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from qoslab.input.errors import InputError
from qoslab.input.text import MIB

SIZE_LIMIT = 16 * MIB

_DUMP_LINE = re.compile(r"\s*(?:0x)?([0-9a-f]{4,8})(?::\s+|\s+)([0-9a-f]{2}(?:\s.*)?)", re.IGNORECASE)
_DUMP_OCTETS = re.compile(r"[0-9a-f]{2}(?: {1,2}[0-9a-f]{2}(?= |$)){0,15}", re.IGNORECASE)
_DUMP_TITLE = re.compile(r".*\(\d+ bytes?\):")
_SEPARATORS = re.compile(r"""[\s:,;"'\[\]{}-]+""")
_PREFIX = re.compile(r"0x|\\x", re.IGNORECASE)


class HexMessage(NamedTuple):
    line: int
    """Where it starts, from 1."""
    octets: bytes


def parse_hex_text(text: str, source: str) -> list[HexMessage]:
    """A dump starts at offset 0, which no NAS message does, and goes on while its offsets follow on."""
    messages: list[tuple[int, bytearray]] = []
    in_dump = False
    for number, line in _content_lines(text):
        try:
            row = _dump_row(line, len(messages[-1][1]) if in_dump else None)
            in_dump = row is not None
            offset, octets = row or (0, _plain_line(line))
        except ValueError as error:
            raise InputError(str(error), source, number) from None
        if offset:
            messages[-1][1].extend(octets)
        elif octets:
            messages.append((number, bytearray(octets)))
    return [HexMessage(number, bytes(octets)) for number, octets in messages]


def _content_lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        content = re.split("#|//", line, maxsplit=1)[0].strip()
        if content and not _DUMP_TITLE.fullmatch(content):
            yield number, content


def _dump_row(line: str, next_offset: int | None) -> tuple[int, bytes] | None:
    if not (match := _DUMP_LINE.fullmatch(line)):
        return None
    offset = int(match[1], 16)
    if offset not in (0, next_offset):
        if match[1].startswith("0"):
            expected = f"{next_offset or 0:04x}"
            raise ValueError(
                f"the hex dump has offset {match[1]} where {expected} should come: a line is missing"
            )
        return None
    octets = _DUMP_OCTETS.match(match[2])
    return (offset, bytes.fromhex(octets[0])) if octets else None


def _plain_line(line: str) -> bytes:
    octets = bytearray()
    words = [word for word in _SEPARATORS.split(line) if word]
    for word in words:
        pieces = [piece for piece in _PREFIX.split(word) if piece]
        for piece in pieces:
            if stray := re.search("[^0-9a-fA-F]", piece):
                raise ValueError(f"{stray[0]!r} in {word[:40]!r} is not a hex digit; a comment starts with #")
            # `0x1` is one octet, but a lone digit elsewhere means that one was lost.
            digits = piece.zfill(2) if piece != word else piece
            if len(digits) % 2:
                raise ValueError(f"{word[:40]!r} has an odd number of hex digits ({len(digits)})")
            octets += bytes.fromhex(digits)
    return bytes(octets)
