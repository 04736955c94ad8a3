"""`qoslab schema`."""

import json
from enum import StrEnum
from typing import Annotated

import typer


class Format(StrEnum):
    CONFIG = "config"
    SCENARIO = "scenario"


def schema(kind: Annotated[Format, typer.Argument(case_sensitive=False)]) -> None:
    """Print the JSON Schema of configurations or of scenarios, for an editor."""
    from qoslab.schemas import schema_of

    print(json.dumps(schema_of(kind), indent=2))
