"""The NAS message container, in which a UE repeats its initial message with all its IEs (TS 24.501 4.4.6)."""

from typing import TypeVar

from proto5g.nas.mm import messages as mm
from proto5g.nas.mm.codec import decode
from proto5g.octets import DecodeError

Initial = TypeVar("Initial", bound=mm.InitialMessage)


def whole_request(request: Initial, *containers: bytes) -> tuple[Initial, bytes] | None:
    """The first of these that holds a request of the same type, decoded and as it is."""
    for container in containers:
        try:
            inner = decode(container)
        except DecodeError:
            continue
        if isinstance(inner, type(request)):
            return inner, container
    return None
