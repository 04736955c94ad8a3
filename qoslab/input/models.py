"""Filling a model from what a user wrote, with mistakes told by file and line."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ValidationError

from qoslab.input.errors import InputError
from qoslab.input.yamltext import Document
from qoslab.version import __version__
from runtime5g.settings.values import Integer

Model = TypeVar("Model", bound=BaseModel)

_MAPPING = "needs keys and values here"
_LIST = "needs a list here, such as [a, b]"
_PLAIN_WORDS = {
    "model_type": _MAPPING,
    "dict_type": _MAPPING,
    "model_attributes_type": _MAPPING,
    "tuple_type": _LIST,
    "list_type": _LIST,
    "frozen_set_type": _LIST,
    "string_type": "needs text here",
    "bytes_type": "needs hex digits here",
    "int_type": "needs a whole number here",
    "float_type": "needs a number here",
    "bool_type": "needs true or false here",
    "bool_parsing": "needs true or false here",
}


def _known_version(version: int) -> int:
    if version != 1:
        raise ValueError(f"qoslab {__version__} reads format version 1, not {version}; upgrade it")
    return version


FormatVersion = Annotated[Integer, AfterValidator(_known_version)]


def fill(model: type[Model], document: Document) -> Model:
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        path, text = _first_mistake(error)
        line, written = document.locate(path)
        raise InputError(_with_place(written, text), document.source, line) from None


def fill_from_arguments(model: type[Model], arguments: Mapping[str, Any]) -> Model:
    """The same for values that come from Python or the command line."""
    try:
        return model.model_validate(arguments)
    except ValidationError as error:
        path, text = _first_mistake(error)
        raise InputError(_with_place(path, text)) from None


def _first_mistake(error: ValidationError) -> tuple[list[str | int], str]:
    mistake = error.errors(include_url=False)[0]
    path, kind = list(mistake["loc"]), mistake["type"]
    if kind == "key":
        return [*path, mistake["ctx"]["key"]], mistake["ctx"]["text"]
    if kind == "missing":
        return path[:-1], f"the key {path[-1]!r} is missing"
    if kind == "too_long":
        return path, f"has more than the limit of {mistake['ctx']['max_length']:,} items"
    if kind == "too_short" and not mistake["input"]:
        return path, "is empty"
    if kind in _PLAIN_WORDS:
        return path, "has no value" if mistake["input"] in ({}, None) else _PLAIN_WORDS[kind]
    return path, mistake["msg"].removeprefix("Value error, ").replace("Input should", "must")


def _with_place(path: Sequence[str | int], text: str) -> str:
    key = next((part for part in reversed(path) if isinstance(part, str)), None)
    return text if key is None or repr(key) in text else f"{key}: {text}"
