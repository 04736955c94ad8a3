"""Parameter lists, which flow descriptions, mapped EPS bearer contexts and TFTs code alike."""

from collections.abc import Iterable

from proto5g.octets import Reader, pack


def read_parameter(reader: Reader) -> tuple[int, Reader]:
    identifier, length = reader.take(2, "the header of a parameter")
    return identifier, reader.part(length, f"parameter {identifier}")


def write_parameters(parameters: Iterable[tuple[int, bytes]]) -> bytes:
    return b"".join(
        pack(identifier, 1, "a parameter identifier")
        + pack(len(contents), 1, f"the length of parameter {identifier}")
        + contents
        for identifier, contents in parameters
    )
