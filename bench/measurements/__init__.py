"""One module for each measurement, with `measure(effort: Effort) -> Iterable[Comparison]`."""
