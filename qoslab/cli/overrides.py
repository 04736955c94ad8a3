"""Options that describe a subscriber and its cell, in place of a configuration file or on top of one."""

import re
from typing import TYPE_CHECKING, Any

import typer

from qoslab.input.errors import InputError

if TYPE_CHECKING:
    from qoslab.config.model import Config


def subscriber_option(metavar: str, text: str, **options: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Subscriber", **options)


def given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def split_address(text: str, option: str) -> tuple[str, int | None]:
    """`host`, `host:port`, `[v6]:port` or a bare IPv6 address."""
    if text.count(":") > 1 and not text.startswith("["):
        return text, None
    match = re.fullmatch(r"(?:\[(.+)\]|([^:\[\]]+))(?::([0-9]{1,5}))?", text)
    if not match or not 0 < int(match[3] or 1) < 65536:
        raise InputError(f"{option}: {text!r} is not a host with a port from 1 to 65535")
    return match[1] or match[2], int(match[3]) if match[3] else None


def with_overrides(
    settings: "Config", ue: dict[str, Any], session: dict[str, Any], amf: str | None, gnb: dict[str, Any]
) -> "Config":
    """Each mapping holds keys of the configuration, as they were given."""
    from qoslab.config.model import Config, overlay
    from qoslab.input.models import fill_from_arguments

    ue = ue | given(plmn=gnb.get("plmn"), sessions=[session] if session else None)
    if "slice" in session:
        ue["slices"] = [session["slice"]]
    if "op" in ue or "opc" in ue:
        ue = {"op": None, "opc": None} | ue  # either replaces the file's, of whichever kind
    if amf is not None:
        host, port = split_address(amf, "--amf")
        gnb = gnb | given(amf_address=host, amf_port=port)
    return overlay(settings, fill_from_arguments(Config, {"ue": ue, "gnb": gnb}))
