"""Bit rates and times as people write them."""

import re
from decimal import Decimal

_QUANTITY = re.compile(r"([0-9]{1,20}(?:\.[0-9]{1,12})?|\.[0-9]{1,12})\s*([a-zA-Z/]*)")
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "p": 10**15}
_BIT_RATE_UNITS = {
    prefix + unit: Decimal(scale)
    for prefix, scale in _PREFIXES.items()
    for unit in ("", "bps", "bit", "bit/s", "bits/s", "b/s")
}
_TIME_UNITS = {
    name: Decimal(seconds)
    for seconds, names in {
        "0.001": ("ms", "msec"),
        "1": ("", "s", "sec", "secs", "second", "seconds"),
        "60": ("m", "min", "mins", "minute", "minutes"),
        "3600": ("h", "hour", "hours"),
    }.items()
    for name in names
}


def _parse(text: str, units: dict[str, Decimal], hint: str) -> Decimal:
    match = _QUANTITY.fullmatch(text.strip())
    if not match or match[2].lower() not in units:
        raise ValueError(f"{text!r} is not {hint}")
    return Decimal(match[1]) * units[match[2].lower()]


def parse_bit_rate(text: str) -> int:
    """Bits a second, from `128 kbps`, `1.5M` or `64000`."""
    if re.search(r"(?<![A-Z])[kKMG]?B(ps|/s)", text):
        raise ValueError(f"{text!r} reads as bytes a second: give bits, as in '128 kbps'")
    return round(_parse(text, _BIT_RATE_UNITS, "a bit rate, such as '128 kbps' or '1.5M'"))


def parse_duration(text: str) -> float:
    """Seconds, from `16s`, `500 ms`, `2 min` or `16`."""
    return float(_parse(text, _TIME_UNITS, "a time, such as '16s', '500 ms' or '2 min'"))


def format_bit_rate(rate: int) -> str:
    for prefix in "PTGMk":
        scale = _PREFIXES[prefix.lower()]
        if rate >= scale:
            return f"{(Decimal(rate) / scale).normalize():f} {prefix}bps"
    return f"{rate} bps"
