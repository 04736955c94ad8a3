"""What a load is to do, and how workers share it."""

from dataclasses import dataclass, replace
from enum import StrEnum

MOST_UES = 50_000
"""Of one instance. The SMF's default address pool holds that many, and so do about 2 GiB of memory."""
MOST_WORKERS = 64
DEFAULT_DURATION = 10.0
IN_FLIGHT = 16
BY_ADDRESS = "address"
"""As an instance number: the last octet of our own address, which no neighbour shares."""


class Initiator(StrEnum):
    NETWORK = "network"
    UE = "ue"


@dataclass(frozen=True)
class LoadPlan:
    ues: int
    offset: int = 0
    """Of the first UE's IMSI from the configured one."""
    rate: float | None = None
    """Modifications a second. None is as many as `in_flight` allows."""
    duration: float | None = None
    modifications: int | None = None
    """This or `duration` ends the modifications, whichever comes first."""
    in_flight: int = IN_FLIGHT
    initiator: Initiator | None = None
    """None leaves it to the kind of core."""
    loss: float = 0.0
    """The share of signalling that the embedded lab's radio link loses, each way."""
    embedded: bool = True

    def shares(self, workers: int) -> list["LoadPlan"]:
        """Disjoint subscriber ranges, each with its part of the rate and of the modifications."""
        workers = min(workers, self.ues)
        bounds = [self.ues * number // workers for number in range(workers + 1)]
        return [self._share(bounds[number], bounds[number + 1]) for number in range(workers)]

    def _share(self, start: int, end: int) -> "LoadPlan":
        total = self.modifications
        return replace(
            self,
            ues=end - start,
            offset=self.offset + start,
            rate=self.rate and self.rate * (end - start) / self.ues,
            modifications=total and total * end // self.ues - total * start // self.ues,
        )


def supi_after(supi: str, offset: int) -> str:
    imsi = supi.removeprefix("imsi-")
    return f"imsi-{int(imsi) + offset:0{len(imsi)}}"
