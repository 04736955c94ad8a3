"""The configuration: one file can serve every command, and each takes the sections that it needs."""

from typing import TypeVar

from pydantic import BaseModel, Field

from amf.settings import AmfSettings
from qoslab.config.foreign import ForeignUeSettings
from qoslab.input.models import FormatVersion
from ran.settings import GatewaySettings, GnbSettings
from runtime5g.settings.model import Settings
from smf.settings import SmfSettings
from ue.settings import UeSettings
from userplane.upf.settings import UpfSettings

Model = TypeVar("Model", bound=BaseModel)


class Config(Settings):
    """A qoslab configuration. Every key is optional."""

    version: FormatVersion = 1
    """Of this format."""
    amf: AmfSettings = Field(default_factory=AmfSettings)
    smf: SmfSettings = Field(default_factory=SmfSettings)
    upf: UpfSettings = Field(default_factory=UpfSettings)
    gnb: GnbSettings = Field(default_factory=GnbSettings)
    gateway: GatewaySettings = Field(default_factory=GatewaySettings)
    ue: UeSettings = Field(default_factory=UeSettings)
    foreign_ue: ForeignUeSettings = Field(default_factory=ForeignUeSettings)


def overlay(base: Model, changes: Model) -> Model:
    """`base` with whatever was written in `changes`. Sections merge; lists and values are replaced."""
    update = {}
    for name in changes.model_fields_set:
        old, new = getattr(base, name), getattr(changes, name)
        update[name] = overlay(old, new) if isinstance(old, BaseModel) and isinstance(new, BaseModel) else new
    return base.model_copy(update=update)
