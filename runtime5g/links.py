"""What a node may ask of a network. Memory and real sockets both provide it, so nodes have one code path."""

from collections.abc import Callable, Sequence
from enum import StrEnum
from typing import NamedTuple, Protocol

from runtime5g.redaction import hide_keys

Address = tuple[str, int]
"""Host and port. Port 0 asks for any free one."""


class SetupError(Exception):
    """This machine lacks something. The text is one line with the cause and the remedy."""

    def __init__(self, text: str) -> None:
        super().__init__(hide_keys(text))


class Transport(StrEnum):
    SCTP = "sctp"
    """With the payload protocol identifier of NGAP."""
    TCP = "tcp"
    """Each message behind a length of two octets (TS 24.502 9.4)."""


class Link(Protocol):
    """A connection that keeps message boundaries."""

    @property
    def peer(self) -> Address: ...

    def send(self, message: bytes, stream: int = 0) -> None:
        """Never blocks or raises: what cannot be sent is counted and dropped."""

    def close(self) -> None:
        """Both ends then get `link_down`."""


class LinkHandler(Protocol):
    def link_up(self, link: Link) -> None: ...

    def link_message(self, link: Link, message: bytes) -> None: ...

    def link_down(self, link: Link) -> None: ...


class Closer(Protocol):
    def close(self) -> None: ...


class DatagramPort(Protocol):
    @property
    def address(self) -> Address: ...

    def send(self, datagrams: Sequence[bytes], to: Address) -> None:
        """Never blocks or raises: what cannot be sent is counted and dropped. A batch is cheaper."""

    def close(self) -> None: ...


DatagramReceiver = Callable[[list[bytes], Address], None]
"""Takes a batch of datagrams from one source, in order."""


class Steering(NamedTuple):
    """Tells user data from signalling on a port that carries both, so that each can have its own queue."""

    offset: int
    values: frozenset[int]
    """A datagram is user data if the octet at `offset` is one of these."""

    def is_data(self, datagram: bytes) -> bool:
        return len(datagram) > self.offset and datagram[self.offset] in self.values


class Network(Protocol):
    """One node's view of a network. Callbacks run as events of that node's service, never inside a send."""

    def bind(
        self, address: Address, receiver: DatagramReceiver, steering: Steering | None = None
    ) -> DatagramPort:
        """A UDP port. Without `steering`, all that arrives counts as user data. Raises `SetupError`."""

    def listen(self, transport: Transport, address: Address, handler: LinkHandler) -> Closer:
        """Raises `SetupError`."""

    def connect(self, transport: Transport, address: Address, handler: LinkHandler) -> Closer:
        """Keep one link up until closed, trying again with back-off. The host may be a name."""
