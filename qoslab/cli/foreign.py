"""The options of `qoslab run` for a UE that is not ours."""

from collections.abc import Callable
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from qoslab.config.model import Config
    from qoslab.scenarios.runner import Run


class Way(StrEnum):
    RADIO = "radio"
    N2 = "n2"


_PANEL = "A foreign UE"
ForeignUeOption = Annotated[
    Way | None,
    typer.Option(
        case_sensitive=False,
        help="Test someone else's UE: on our gNB's radio link, or behind another gNB on our AMF's N2.",
        rich_help_panel=_PANEL,
    ),
]
PromptOption = Annotated[
    bool,
    typer.Option("--prompt", help="Ask the operator where no command makes it act.", rich_help_panel=_PANEL),
]
NasTransportOption = Annotated[
    bool,
    typer.Option(
        "--nas-transport",
        help="Send commands in DownlinkNASTransport, for a gNB that drops NGAP Modify.",
        rich_help_panel=_PANEL,
    ),
]


def with_nas_transport(config: "Config") -> "Config":
    smf = config.smf.model_copy(update={"commands_in_nas_transport": True})
    return config.model_copy(update={"smf": smf})


def against_foreign_ue(config: "Config", way: Way, *, prompt: bool) -> "Callable[[Run], None]":
    import trio

    from qoslab.lab.foreign import open_foreign_target

    if way is Way.RADIO:
        place = f"on the radio link at {config.gnb.radio_address}, UDP port {config.gnb.radio_port}"
    else:
        place = f"behind a gNB on N2 at {config.amf.address}, SCTP port {config.amf.port}"

    async def main(runner: "Run") -> None:
        async with open_foreign_target(config, own_gnb=way is Way.RADIO, prompt=prompt) as target:
            print(f"Waiting for {target.supi or 'a UE'} {place}.\n", flush=True)
            await runner.at(target)

    return lambda runner: trio.run(main, runner)
