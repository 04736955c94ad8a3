"""NAS messages as tables of information elements (TS 24.007 11.2), read as TS 24.501 7.5 to 7.7 say.

A message is a frozen dataclass below `NasMessage` whose fields, in the order of its table in clause 8,
are declared with `v`, `half`, `lv` and `lv_e` (mandatory) or `tv`, `half_tv`, `tlv` and `tlv_e` (optional,
None when absent). Any other field, such as one of the header, is left to the caller.

So that invalid messages can be written, any IE may hold `bytes`, which go out as its contents, and a
mandatory one may hold None, which leaves it out.
"""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from enum import StrEnum
from functools import cache, lru_cache
from typing import Any, Generic, NamedTuple, TypeVar, cast

from proto5g.octets import DecodeError, EncodeError, Reader, pack
from proto5g.words import title

T = TypeVar("T")

_CACHED, _LONGEST_CACHED = 256, 128


@dataclass(frozen=True, slots=True)
class Codec(Generic[T]):
    """How the contents of an IE are read and written. A half-octet IE is handed over as one octet."""

    read: Callable[[Reader], T]
    """Octets that it leaves unread are ignored (TS 24.007 11.4.2)."""
    write: Callable[[T], bytes]
    overrun: Callable[[DecodeError], T] | None = None
    """The value of an optional IE that runs past the end of the message, where that is not absence."""


def cached(read: Callable[[Reader], T]) -> Callable[[Reader], T]:
    """For contents that a network sends alike to many UEs. The value must be immutable."""

    @lru_cache(_CACHED)
    def read_at(offset: int, contents: bytes) -> T:
        return read(Reader(bytes(offset) + contents, offset))

    return lambda reader: (
        read(reader) if len(reader) > _LONGEST_CACHED else read_at(reader.offset, reader.rest())
    )


class SkipReason(StrEnum):
    """The values are the clauses of TS 24.501 that say to pass over the IE."""

    UNKNOWN = "7.6.1"
    OUT_OF_SEQUENCE = "7.6.2"
    REPEATED = "7.6.3"
    MALFORMED = "7.7.1"


@dataclass(frozen=True, slots=True)
class SkippedIe:
    reason: SkipReason
    iei: int
    offset: int
    text: str


@dataclass(frozen=True, slots=True)
class NasMessage:
    skipped: tuple[SkippedIe, ...] = field(default=(), kw_only=True, compare=False, repr=False)
    """The optional IEs that the decoder passed over."""


@dataclass(frozen=True, slots=True)
class _Format:
    codec: Codec[Any]
    ieis: tuple[int, ...] = ()
    """The first is written; the others are older ones, which are read too."""
    size: int = 0
    """Of contents that have no length field."""
    length_size: int = 0
    is_half: bool = False


def _declare(format_: _Format, default: Any) -> Any:
    return field(default=default, metadata={"ie": format_})


def v(codec: Codec[Any], size: int = 1, *, default: Any = MISSING) -> Any:
    return _declare(_Format(codec, size=size), default)


def half(codec: Codec[Any], *, default: Any = MISSING) -> Any:
    """The first of a pair takes the low half of the octet. One that stands alone has a spare half."""
    return _declare(_Format(codec, is_half=True), default)


def lv(codec: Codec[Any], *, default: Any = MISSING) -> Any:
    return _declare(_Format(codec, length_size=1), default)


def lv_e(codec: Codec[Any], *, default: Any = MISSING) -> Any:
    return _declare(_Format(codec, length_size=2), default)


def tv(iei: int, codec: Codec[Any], size: int = 1) -> Any:
    """`size` does not count the IEI."""
    return _declare(_Format(codec, (iei,), size=size), None)


def half_tv(iei: int, codec: Codec[Any]) -> Any:
    """`iei` is one hex digit: 0x8 for the `8-` of the tables."""
    return _declare(_Format(codec, (iei << 4,), is_half=True), None)


def tlv(iei: int, codec: Codec[Any]) -> Any:
    return _declare(_Format(codec, (iei,), length_size=1), None)


def tlv_e(iei: int, codec: Codec[Any], *older_ieis: int) -> Any:
    return _declare(_Format(codec, (iei, *older_ieis), length_size=2), None)


@dataclass(frozen=True, slots=True)
class _Ie:
    position: int
    name: str
    label: str
    format: _Format


class _Layout(NamedTuple):
    mandatory: tuple[_Ie, ...]
    optional: tuple[_Ie, ...]
    by_iei: dict[int, _Ie]


def _lay_out(message_type: type[NasMessage]) -> _Layout:
    ies = [
        _Ie(position, declared.name, f"the {title(declared.name)} IE", declared.metadata["ie"])
        for position, declared in enumerate(fields(message_type))
        if "ie" in declared.metadata
    ]
    return _Layout(
        tuple(ie for ie in ies if not ie.format.ieis),
        tuple(ie for ie in ies if ie.format.ieis),
        {iei: ie for ie in ies for iei in ie.format.ieis},
    )


# mypy takes the class of a dataclass for unhashable.
_layout = cast(Callable[[type[NasMessage]], _Layout], cache(_lay_out))

M = TypeVar("M", bound=NasMessage)


def read_message(message_type: type[M], reader: Reader, **header: Any) -> M:
    """Read all that follows the message type octet. A `DecodeError` is a case of 7.5.1: cause #96."""
    layout = _layout(message_type)
    values = _read_mandatory(layout, reader)
    skipped = _read_optional(layout, reader, values) if reader else ()
    return message_type(**header, **values, skipped=skipped)


def _read_mandatory(layout: _Layout, reader: Reader) -> dict[str, Any]:
    values = {}
    high_half: int | None = None
    for ie in layout.mandatory:
        start = reader.offset
        if not ie.format.is_half:
            contents, high_half = _contents(ie.format, reader, ie.label), None
        elif high_half is None:
            high_half, low_half = divmod(reader.octet(ie.label), 16)
            contents = Reader(bytes([low_half]))
        else:
            contents, high_half, start = Reader(bytes([high_half])), None, start - 1
        try:
            values[ie.name] = ie.format.codec.read(contents)
        except DecodeError as error:
            offset = start if ie.format.is_half or error.offset is None else error.offset
            raise DecodeError(f"in {ie.label}, {error.text}", offset) from None
    return values


def _contents(format_: _Format, reader: Reader, label: str) -> Reader:
    return reader.part(format_.size or reader.integer(format_.length_size, f"the length of {label}"), label)


def _read_optional(layout: _Layout, reader: Reader, values: dict[str, Any]) -> tuple[SkippedIe, ...]:
    skipped = []
    seen: set[int] = set()
    while reader:
        offset = reader.offset
        octet = reader.octet("an IEI")
        iei = octet & 0xF0 if octet & 0x80 else octet
        ie = layout.by_iei.get(iei)
        if ie is None:
            skipped.append(SkippedIe(SkipReason.UNKNOWN, iei, offset, _skip_unknown(iei, reader)))
        elif problem := _read_known(ie, octet, reader, seen, values):
            if problem[0] is SkipReason.OUT_OF_SEQUENCE and _requires_comprehension(ie.format.ieis[0]):
                raise DecodeError(f"{problem[1]}, and is marked comprehension required", offset)
            skipped.append(SkippedIe(problem[0], iei, offset, problem[1]))
    return tuple(skipped)


def _requires_comprehension(iei: int) -> bool:
    """TS 24.007 11.2.5."""
    return iei < 0x10 or iei in (0x7E, 0x7F)


def _skip_unknown(iei: int, reader: Reader) -> str:
    """TS 24.007 11.2.4: the IEI of an unknown IE tells its format."""
    text = f"the IE with IEI 0x{iei:02X} is unknown in this message"
    if _requires_comprehension(iei):
        raise DecodeError(f"{text}, and is marked comprehension required", reader.offset - 1)
    if iei < 0x80:
        try:
            reader.part(reader.integer(2 if iei >= 0x70 else 1, "its length"), "it")
        except DecodeError:
            reader.rest()
            return f"{text}, and runs past its end"
    return text


def _read_known(
    ie: _Ie, first_octet: int, reader: Reader, seen: set[int], values: dict[str, Any]
) -> tuple[SkipReason, str] | None:
    problem = None
    if ie.position in seen:
        problem = SkipReason.REPEATED, f"{ie.label} is repeated"
    elif seen and ie.position < max(seen):
        problem = SkipReason.OUT_OF_SEQUENCE, f"{ie.label} is out of sequence"
    else:
        seen.add(ie.position)

    codec, length_offset = ie.format.codec, reader.offset
    try:
        contents = (
            Reader(bytes([first_octet & 0x0F]))
            if ie.format.is_half
            else _contents(ie.format, reader, ie.label)
        )
    except DecodeError as error:
        reader.rest()
        if problem or codec.overrun is None:
            return problem or (SkipReason.MALFORMED, error.text)
        values[ie.name] = codec.overrun(DecodeError(error.text, length_offset))
        return None

    if problem is None:
        try:
            values[ie.name] = codec.read(contents)
        except DecodeError as error:
            return SkipReason.MALFORMED, f"in {ie.label}, {error.text}"
    return problem


def write_message(message: NasMessage) -> bytes:
    """All that follows the message type octet."""
    layout = _layout(type(message))
    octets = bytearray()
    half_open = False
    for ie in layout.mandatory:
        if (value := getattr(message, ie.name)) is None:
            continue
        written = _write(ie, value)
        if ie.format.is_half and half_open:
            octets[-1] |= written[0] << 4
        else:
            octets += written
        half_open = ie.format.is_half and not half_open
    for ie in layout.optional:
        if (value := getattr(message, ie.name)) is None:
            continue
        iei, written = ie.format.ieis[0], _write(ie, value)
        octets += bytes([iei | written[0]]) if ie.format.is_half else bytes([iei]) + written
    return bytes(octets)


def _write(ie: _Ie, value: Any) -> bytes:
    try:
        contents = value if isinstance(value, bytes) else ie.format.codec.write(value)
    except EncodeError as error:
        raise EncodeError(f"in {ie.label}, {error}") from None
    if ie.format.length_size:
        return pack(len(contents), ie.format.length_size, f"the length of {ie.label}") + contents
    if ie.format.is_half and (len(contents) != 1 or contents[0] > 0x0F):
        raise EncodeError(f"{ie.label} has four bits, which cannot hold 0x{contents.hex()}")
    return contents
