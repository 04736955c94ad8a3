"""Taking out of an error's text whatever looks like a key, since users mistype keys into any place."""

import os
import re
from functools import partial

HIDDEN = "<key?>"
TOKEN_VARIABLE = "QOSLAB_TOKEN"
SHORTEST_TOKEN = 16

_KEY_DIGITS = 20
"""So many hex digits are taken for a key, though it has lost some. An IMSI has 15, and an IMEISV 16."""
_MOST_SLIPS = 2
"""Other letters among them, such as O for 0."""

_GROUP = r"(?:(?:0x|\\x)[0-9a-f]++|[0-9a-f]{2,}+)(?![0-9a-z])"
_GROUP_WITH_SLIPS = rf"(?=[a-z]*+[0-9])[0-9a-f]*+(?:[g-z][0-9a-f]*+){{1,{_MOST_SLIPS}}}(?![0-9a-z])"
_GAP = r"""(?:['"], ?['"]|[\s:,_-]|\\[nt]){0,8}"""


def _row_of(group: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![0-9a-z])(?:{group})(?:{_GAP}(?:{group}))*+", re.IGNORECASE)


_ROWS = (
    _row_of(f"{_GROUP}|{_GROUP_WITH_SLIPS}"),
    _row_of(_GROUP),
    # With dots, only groups that are too long for an IPv4 address, or too many for one.
    re.compile(
        r"(?<![0-9a-z.])(?:[0-9a-f]{4,}(?:\.[0-9a-f]{2,})++|[0-9a-f]{2}(?:\.[0-9a-f]{2}){9,})", re.IGNORECASE
    ),
    re.compile(rf"[0-9a-f]{{{_KEY_DIGITS},}}", re.IGNORECASE),
)
# TS 35.208 prints keys in groups of eight digits, and an error may quote just one of them.
_PART = re.compile(r"(?<![0-9a-z])(?!2e|7e)(?=[0-9]*[a-f])(?:[0-9a-f]{8}|[0-9a-f]{12,})\b", re.IGNORECASE)
_BYTES = re.compile(r"""\bb(['"])(?=.{0,40}\\x)(?:(?:\\x..|\\[^x]|(?!\1)[^\\]){16}){1,2}\1""")
_CREDENTIALS = re.compile(r"(?<=Bearer )[^\s'\"]{16,}|(?<=://)[^\s/@]+(?=@)")
_NAS = re.compile(r"2e0...[cd]|7e0[0-4]", re.IGNORECASE)
_FILE_SUFFIX = re.compile(r"\.(ya?ml|py|hex|txt|log|json|xml|html|p?cap(ng)?|gz)$", re.IGNORECASE)
_LONGEST_PATH = 4096


def hide_keys(text: str, *, parts: bool = False) -> str:
    """IMSIs, addresses, file names and NAS messages stay. `parts` is for text that quotes the input."""
    if len(token := os.environ.get(TOKEN_VARIABLE, "").strip()) >= SHORTEST_TOKEN:
        text = text.replace(token, HIDDEN)
    text = _BYTES.sub(HIDDEN, _CREDENTIALS.sub(HIDDEN, text))
    for row in _ROWS:
        text = row.sub(partial(_hide, whole=True), text)
    return _PART.sub(partial(_hide, whole=False), text) if parts else text


def _hide(match: re.Match[str], *, whole: bool) -> str:
    is_key = (not whole or _looks_like_a_key(match[0])) and not _is_in_a_file_name(match)
    return HIDDEN if is_key else match[0]


def _looks_like_a_key(row: str) -> bool:
    if ":" in row and ", " in row:
        return any(map(_looks_like_a_key, row.split(", ")))  # perhaps a list of addresses
    groups = re.findall("[0-9a-z]+", re.sub(r"0x|\\[xnt]", " ", row.lower()))
    digits = "".join(groups)
    if len(digits) < _KEY_DIGITS or len(re.findall("[g-z]", digits)) > _MOST_SLIPS:
        return False
    if _NAS.match(digits):
        return len(digits) in (31, 32, 33, 63, 64, 65)
    if re.fullmatch(r"[0-9a-f]{1,4}(::?[0-9a-f]{1,4}){3,7}", row, re.IGNORECASE):
        # With every group full, only a well-known prefix tells an IPv6 address from a key.
        return len(digits) > 30 and groups[0] not in ("2001", "fd00", "fe80")
    if digits.isdecimal() and "x" not in row.lower() and max(map(len, groups)) < _KEY_DIGITS:
        return "," not in row and len(groups[0]) in (2, 4, 8, 16)  # else numbers, side by side
    return True


def _is_in_a_file_name(match: re.Match[str]) -> bool:
    text, (start, end) = match.string, match.span()
    before = re.split(r"""[\s'"(]""", text[max(0, start - _LONGEST_PATH) : start][::-1], maxsplit=1)[0][::-1]
    after = re.split(r"""[\s'"):,]""", text[end : end + _LONGEST_PATH], maxsplit=1)[0]
    return bool(_FILE_SUFFIX.search(after)) or os.path.lexists(before + match[0] + after)
