"""The error for unusable input."""

from runtime5g.redaction import hide_keys


class InputError(ValueError):
    """Names the file and line where it can. The command line prints it and exits with status 2."""

    def __init__(self, text: str, source: str | None = None, line: int | None = None) -> None:
        text, source = hide_keys(text, parts=True), source and hide_keys(str(source), parts=True)
        place = ":".join(str(part) for part in (source, line) if part is not None)
        super().__init__(f"{place}: {text}" if place else text)
        self.text = text
        self.source = source
        self.line = line
