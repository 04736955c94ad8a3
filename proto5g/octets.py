"""Reading octets with bounds checks, and the error that every parser raises."""


class DecodeError(ValueError):
    """The octets are not what they claim to be. `offset` counts from 0 at the start of the message."""

    def __init__(self, text: str, offset: int | None = None) -> None:
        super().__init__(text)
        self.text = text
        self.offset = offset


class EncodeError(ValueError):
    """A value does not fit its field."""


class Reader:
    """A cursor over part of a message that keeps offsets relative to the whole message."""

    __slots__ = ("_end", "_octets", "offset")

    def __init__(self, octets: bytes, offset: int = 0, end: int | None = None) -> None:
        self._octets = octets
        self.offset = offset
        self._end = len(octets) if end is None else end

    def __len__(self) -> int:
        return self._end - self.offset

    def take(self, count: int, what: str) -> bytes:
        start = self.offset
        if (end := start + count) > self._end:
            raise self._too_short(count, what)
        self.offset = end
        return self._octets[start:end]

    def octet(self, what: str) -> int:
        if (start := self.offset) >= self._end:
            raise self._too_short(1, what)
        self.offset = start + 1
        return self._octets[start]

    def integer(self, size: int, what: str) -> int:
        start = self.offset
        if (end := start + size) > self._end:
            raise self._too_short(size, what)
        self.offset = end
        return int.from_bytes(self._octets[start:end])

    def rest(self) -> bytes:
        start, self.offset = self.offset, self._end
        return self._octets[start : self._end]

    def part(self, count: int, what: str) -> "Reader":
        """A reader over the next `count` octets, which this one skips."""
        start = self.offset
        if (end := start + count) > self._end:
            raise self._too_short(count, what)
        self.offset = end
        return Reader(self._octets, start, end)

    def _too_short(self, count: int, what: str) -> DecodeError:
        unit = "octet" if count == 1 else "octets"
        return DecodeError(f"{what} needs {count} {unit}, with {self._end - self.offset} left", self.offset)


def fit(value: int, bits: int, what: str) -> int:
    """The value itself, if a field of that many bits can hold it."""
    if not 0 <= value < 1 << bits:
        raise EncodeError(f"{what} must be from 0 to {(1 << bits) - 1}, not {value}")
    return value


def pack(value: int, size: int, what: str) -> bytes:
    return fit(value, 8 * size, what).to_bytes(size)
