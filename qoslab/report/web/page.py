"""Filling in a template. Every value passes through `_as_text` and is then escaped."""

import base64
import hashlib
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from proto5g.words import counted
from qoslab.check import wording
from qoslab.version import __version__
from runtime5g.logs import printable

_LONGEST_TEXT = 4000


def write_page(path: Path, template: str, **values: object) -> None:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        finalize=_as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "counted": counted,
        "whereabouts": wording.whereabouts,
        "grouped": "{:,}".format,
    }
    style = (files(__package__) / "templates" / "style.css").read_text(encoding="utf-8")
    page = environment.get_template(template).render(
        values,
        style=Markup(style),
        policy=Markup(_policy(style)),
        version=__version__,
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )
    path.write_bytes(page.encode())


def _policy(style: str) -> str:
    """Nothing may be fetched or run, and our own style sheet is the only one that applies."""
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    return f"default-src 'none'; style-src 'sha256-{digest}'; base-uri 'none'; form-action 'none'"


def _as_text(value: object) -> object:
    """Escaping alone would leave control characters, and those that reorder the text around them."""
    if isinstance(value, Markup | int):
        return value
    text = str(value)
    if (excess := len(text) - _LONGEST_TEXT) > 0:
        text = f"{text[:_LONGEST_TEXT]}… and {excess:,} more characters"
    return printable(text)
