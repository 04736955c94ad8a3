"""The base of every model that users fill in: keys in any spelling, and errors that name the key."""

from collections.abc import Callable, Mapping
from enum import Enum
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetPydanticSchema,
    PlainSerializer,
    model_validator,
)
from pydantic_core import PydanticCustomError

from proto5g.words import choose, fold, suggestion

T = TypeVar("T")


def key_error(key: str, text: str) -> PydanticCustomError:
    """An error about one key of a mapping, so that the reader can name that key's line."""
    return PydanticCustomError("key", "{text}", {"key": key, "text": text})


class Settings(BaseModel):
    """Keys ignore case and take spaces, `_` or `-`. A field's docstring describes it in the JSON Schema."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        populate_by_name=True,
        use_attribute_docstrings=True,
        hide_input_in_errors=True,
        defer_build=True,
    )

    @classmethod
    def expand(cls, written: Any) -> Any:
        """Turn a short form, such as a bare word, into the mapping that it stands for."""
        return written

    @classmethod
    def values_in(cls, other: "Settings") -> dict[str, Any]:
        """What a model that extends this one holds for this one's fields."""
        return {name: getattr(other, name) for name in cls.model_fields}

    @model_validator(mode="before")
    @classmethod
    def _respell_keys(cls, written: Any) -> Any:
        written = cls.expand(written)
        if not isinstance(written, Mapping):
            return written
        spellings = _spellings(cls)
        respelled = {}
        for key, value in written.items():
            if (name := spellings.get(fold(str(key)))) is None:
                hint = suggestion(str(key), dict.fromkeys(spellings.values()))
                raise key_error(key, f"unknown key {key!r}; {hint}")
            if name in respelled:
                raise key_error(key, f"the key {name!r} is given twice")
            respelled[name] = value
        return respelled


@cache
def _spellings(model: type[BaseModel]) -> dict[str, str]:
    return {
        fold(spelling): field.alias or name
        for name, field in model.model_fields.items()
        for spelling in (name, field.alias or name)
    }


def from_text(parse: Callable[[str], Any], *json_types: str) -> GetPydanticSchema:
    """An annotation: text goes through `parse`, and other values pass as they are."""
    validator = BeforeValidator(lambda value: parse(value) if isinstance(value, str) else value)
    return GetPydanticSchema(
        validator.__get_pydantic_core_schema__, lambda _schema, _handler: {"type": list(json_types)}
    )


def keyword(choices: Mapping[str, T] | type[Enum], what: str) -> GetPydanticSchema:
    """An annotation: one of these words, or of this enumeration's names, in any spelling."""
    words: Mapping[str, Any] = (
        choices if isinstance(choices, Mapping) else {member.name.lower(): member for member in choices}
    )
    names = {value: word for word, value in reversed(list(words.items()))}

    def read(value: Any) -> Any:
        return choose(value, words, what) if isinstance(value, str) and value not in names else value

    def core_schema(source: Any, handler: Any) -> Any:
        show = PlainSerializer(lambda value: names[value], when_used="json")
        return handler.generate_schema(Annotated[source, BeforeValidator(read), show])

    return GetPydanticSchema(
        core_schema, lambda _schema, _handler: {"anyOf": [{"enum": list(words)}, {"type": "string"}]}
    )
