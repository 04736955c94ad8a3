"""CPU for one whole modification in all the nodes, beside pycrate alone on that procedure's NGAP and RRC.

Ours is timed one procedure at a time, so that it bears the whole cost of the event loop. pycrate encodes
and decodes each message of the very same procedures once, as a sender and a receiver must.
"""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import trio
from trio.testing import MockClock, wait_all_tasks_blocked

from bench.comparison import Comparison, Effort, MeasurementError, Series
from bench.timed_lab import TimedLab, open_timed_lab
from proto5g.asn1 import Asn1Type
from qoslab.load.changes import KINDS
from runtime5g.trace import Event, Layer, Message

_MESSAGES = 6
"""PDU Session Resource Modify Request and Response, RRCReconfiguration and its Complete, and the
ULInformationTransfer and Uplink NAS Transport of the UE's answer."""
_TYPES = {
    Layer.NGAP: Asn1Type("NGAP", "NGAP-PDU-Descriptions", "NGAP-PDU", aligned=True),
    Layer.RRC_DL_DCCH: Asn1Type("RRCNR", "NR-RRC-Definitions", "DL-DCCH-Message", aligned=False),
    Layer.RRC_UL_DCCH: Asn1Type("RRCNR", "NR-RRC-Definitions", "UL-DCCH-Message", aligned=False),
}


class Pdu(NamedTuple):
    coder: Asn1Type
    value: Any


async def _messages_of(lab: TimedLab) -> list[Pdu]:
    pdus = []

    def sent(event: Event) -> None:
        if isinstance(event, Message) and event.node is event.source and (coder := _TYPES.get(event.layer)):
            pdus.append(Pdu(coder, coder.decode(event.octets)))

    await wait_all_tasks_blocked()  # The gNB may not yet have answered the last PDU session's set-up.
    with lab.load.host.trace.listening(sent, packets=False):
        await lab.modification(KINDS)
    if len(pdus) != 2 * KINDS * _MESSAGES:
        raise MeasurementError(f"a modification took {len(pdus) / 2 / KINDS:g} messages, not {_MESSAGES}")
    return pdus


def _pycrate_alone(pdus: list[Pdu]) -> float:
    started = time.process_time()
    for coder, value in pdus:
        coder.decode(coder.encode(value))
    return (time.process_time() - started) * 1000 * _MESSAGES / len(pdus)


async def _samples(repeats: int) -> tuple[list[float], list[float]]:
    ours, theirs = [], []
    async with open_timed_lab(KINDS, in_flight=1) as lab:
        await lab.attach()
        pdus = await _messages_of(lab)
        for _ in range(repeats):
            ours.append(await lab.modification(KINDS))
            theirs.append(_pycrate_alone(pdus))
    return ours, theirs


def measure(effort: Effort) -> Iterator[Comparison]:
    ours, theirs = trio.run(_samples, effort.repeats, clock=MockClock(autojump_threshold=0))
    series = Series("UE, gNB, AMF, SMF and UPF", ours), Series("pycrate, NGAP and RRC alone", theirs)
    yield Comparison("CPU for one modification", "ms", *series, 2.0, at_most=True)
