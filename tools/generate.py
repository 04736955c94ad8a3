"""Writes the files that follow from the models: the JSON Schemas and the table of configuration keys."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from qoslab.config.model import Config
from qoslab.schemas import schema_of

ROOT = Path(__file__).resolve().parents[1]
KEYS_HEADER = """\
# Configuration keys

Every key of a [configuration](configuration.md), with its default. `[]` marks the items of a list and
`*` a name of your choice. Times are in seconds. `make generated` writes this page from the models.
"""


def _sections(annotation: Any, mark: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield mark, annotation
    for inner in get_args(annotation):
        yield from _sections(inner, mark + {tuple: "[]", dict: ".*"}.get(get_origin(annotation), ""))


def _default(model: type[BaseModel], name: str, field: FieldInfo) -> str:
    if field.is_required():
        return "needed"
    value = model.model_construct().model_dump(mode="json", include={name}, warnings=False)[name]
    if value in (None, "", [], {}) or set(str(value)) == {"*"}:
        return ""
    return "`" + json.dumps(value).replace('"', "").removesuffix(".0") + "`"


def _rows(model: type[BaseModel], prefix: str) -> Iterator[str]:
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        section = next(_sections(field.annotation), None)
        meaning = " ".join((field.description or "").split()).replace("|", "\\|")
        if meaning or not section:
            yield f"| `{key}` | {'' if section else _default(model, name, field)} | {meaning} |"
        if section:
            yield from _rows(section[1], f"{key}{section[0]}.")


def _keys_page() -> str:
    lines = [KEYS_HEADER]
    for name, field in Config.model_fields.items():
        for _, section in _sections(field.annotation):
            lines += [f"## {name}\n", "| Key | Default | Meaning |", "|---|---|---|", *_rows(section, ""), ""]
    return "\n".join(lines)


def generated_files() -> dict[Path, str]:
    schemas = {
        ROOT / "schemas" / f"{kind}.schema.json": json.dumps(schema_of(kind), indent=2) + "\n"
        for kind in ("config", "scenario")
    }
    return schemas | {ROOT / "docs" / "configuration-keys.md": _keys_page()}


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text)
