"""Getting at the errors that trio's nurseries wrap in groups."""

from collections.abc import Iterator


def leaves(error: BaseException) -> Iterator[BaseException]:
    """In order. An error that is no group is its own only leaf."""
    if isinstance(error, BaseExceptionGroup):
        for inner in error.exceptions:
            yield from leaves(inner)
    else:
        yield error
