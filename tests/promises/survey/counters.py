"""The names of counters, and so of metrics. Most count a mishap, so they are read from the source."""

import re

from rigs.cli import ROOT

_PACKAGES = ("qoslab", "smf", "amf", "ran", "ue", "userplane", "runtime5g", "proto5g")
_COUNTED = r'(?:counters\[|discard\(\s*|(?="dropped_))"([a-z0-9_]+[a-z0-9])"'


def _source():
    return "".join(path.read_text() for package in _PACKAGES for path in (ROOT / package).rglob("*.py"))


def counted():
    return re.findall(_COUNTED, _source())


def named():
    """Every word in quotes, so that a name may move to a table or a constant."""
    return re.findall(r'"([a-z0-9_]+)"', _source())
