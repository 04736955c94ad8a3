"""What session management tells an onlooker of a message from the network."""

from dataclasses import dataclass, field

from proto5g.findings import Finding
from proto5g.nas.sm.codec import SmHeader
from proto5g.nas.sm.messages import SmMessage


@dataclass(slots=True)
class Handled:
    """One downlink 5GSM message and what the UE made of it."""

    octets: bytes
    header: SmHeader | None = None
    """None where the message is too short for one."""
    message: SmMessage | None = None
    """None where it cannot be decoded."""
    answers: list[bytes] = field(default_factory=list)
    """In sending order."""
    findings: list[Finding] = field(default_factory=list)
