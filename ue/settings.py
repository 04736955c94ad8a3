"""All that a user can set about a UE: the settings of its layers, side by side."""

from typing import Annotated

from pydantic import Field

from runtime5g.settings.values import TEST_SUPI, Supi
from ue.access.settings import RadioSettings, WlanSettings
from ue.datapath.settings import DataPathSettings
from ue.mm.settings import MobilitySettings, MobilityTimers
from ue.sm.settings import MAX_PSI, SessionSettings, SmSettings, SmTimers


class UeTimers(MobilityTimers, SmTimers):
    """TS 24.501 tables 10.2.1 and 10.3.1."""


class UeSettings(DataPathSettings, SmSettings, MobilitySettings):
    """The UE."""

    supi: Supi = TEST_SUPI
    """The IMSI."""
    sessions: Annotated[tuple[SessionSettings, ...], Field(max_length=MAX_PSI)] = (SessionSettings(),)
    """The PDU sessions to establish on registering. Scenarios ask for their own."""
    radio: RadioSettings = Field(default_factory=RadioSettings)
    wlan: WlanSettings = Field(default_factory=WlanSettings)
    timers: UeTimers = Field(default_factory=UeTimers)
