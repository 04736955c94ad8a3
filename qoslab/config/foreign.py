"""What a user can set about a UE under test that is not ours."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from proto5g.words import choose
from runtime5g.settings.model import Settings, keyword
from runtime5g.settings.values import Period, Supi

PLACEHOLDER = re.compile(r"\{(\w+)\}")
_PLACEHOLDERS = {name: name for name in ("supi", "psi", "dnn", "type", "access")}
ORDERS = {
    "restart": "Switch the UE off, or to flight mode, and leave it so.",
    "register": "Switch the UE on, so that it registers.",
    "deregister": "Make the UE deregister.",
    "establish": "Make the UE ask for a PDU session of type {type} to {dnn}, unless it does so by itself.",
    "modify": "Make the UE ask to modify PDU session {psi}.",
    "revoke reflective qos": "Make the UE revoke reflective QoS on PDU session {psi}.",
    "release": "Make the UE release PDU session {psi}.",
    "call": "Make the UE send data on PDU session {psi}.",
}
"""What an operator is told, for each `ue:` step that one can carry out."""
_COMMANDS = (*ORDERS, "transmit")


def _known_placeholders(argument: str) -> str:
    if "\0" in argument:
        raise ValueError("an argument cannot hold a NUL")
    return PLACEHOLDER.sub(lambda match: f"{{{choose(match[1], _PLACEHOLDERS, 'placeholder')}}}", argument)


Order = Annotated[str, keyword({name: name for name in _COMMANDS}, "UE action")]
Command = Annotated[tuple[Annotated[str, AfterValidator(_known_placeholders)], ...], Field(min_length=1)]


class ForeignUeSettings(Settings):
    """For `qoslab run --foreign-ue`."""

    supi: Supi | None = None
    """By default, the first UE that passes authentication."""
    patience: Period = 60
    """How long the UE has to reach each state of the preamble, and a command to end."""
    test_loop: bool = False
    """The UE obeys the test mode messages of TS 38.509. Otherwise it is sent none."""
    commands: dict[Order, Command] = Field(default_factory=dict)
    """For each `ue:` step, a program and its arguments, which may hold {supi}, {psi}, {dnn}, {type} and
    {access}. It gets the whole step as JSON on its input, and exits with 77 if the UE cannot do that."""
