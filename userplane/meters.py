"""Policing and counting by QoS flow, for one direction of one PDU session (TS 23.501 5.7.1.8, 5.7.2.6)."""

from dataclasses import dataclass

from proto5g.qos.flows import QosFlow
from proto5g.qos.table import QosTable

AVERAGING_WINDOW = 2.0
"""Seconds (TS 24.501 6.2.5.1.2)."""
_BURST_TIME = 0.1
_SMALL_BURST = 16000
"""Octets that may come at once even at a low rate, as long as one averaging window allows as many."""


@dataclass(slots=True)
class FlowCounters:
    packets: int = 0
    """Forwarded, like the octets."""
    octets: int = 0
    policed: int = 0
    """Dropped for exceeding Session-AMBR or MFBR."""
    mismatched: int = 0
    """At the UPF: uplink that came with this QFI although the rules give another, or a discard."""


class _Bucket:
    """Any credit at all lets one packet pass, so that no packet is too long for a low rate."""

    __slots__ = ("_credit", "_depth", "_filled", "rate")

    def __init__(self, rate: int, window: float) -> None:
        self.rate = rate
        self._credit = self._depth = max(rate / 8 * _BURST_TIME, min(rate / 8 * window, _SMALL_BURST))
        self._filled = 0.0

    def admit(self, packets: list[bytes], octets: int, now: float) -> tuple[list[bytes], int]:
        credit = min(self._depth, self._credit + max(now - self._filled, 0) * self.rate / 8)
        if octets >= credit:
            count = octets = 0
            while count < len(packets) and octets < credit:
                octets += len(packets[count])
                count += 1
            packets = packets[:count]
        self._credit, self._filled = credit - octets, now
        return packets, octets


class Meters:
    """MFBR limits its own flow. Session-AMBR limits all the non-GBR flows together."""

    __slots__ = ("_flows", "_mfbr", "_session", "_uplink", "counters")

    def __init__(self, table: QosTable, *, uplink: bool) -> None:
        self._uplink = uplink
        self._session: _Bucket | None = None
        self._mfbr: dict[int, _Bucket] = {}
        self.counters: dict[int, FlowCounters] = {}
        """By QFI, since the PDU session began."""
        self.set_table(table)

    def set_table(self, table: QosTable) -> None:
        """A limit that stays the same keeps its credit."""
        self._flows = table.flows
        if (ambr := table.ambr) is None:
            self._session = None
        else:
            self._session = _bucket(
                self._session, ambr.uplink if self._uplink else ambr.downlink, AVERAGING_WINDOW
            )
        self._mfbr = {
            qfi: _bucket(self._mfbr.get(qfi), rate, _window(flow))
            for qfi, flow in table.flows.items()
            if (rate := flow.mfbr_uplink if self._uplink else flow.mfbr_downlink) is not None
        }

    def of(self, qfi: int) -> FlowCounters:
        return self.counters.get(qfi) or self.counters.setdefault(qfi, FlowCounters())

    def admit(self, qfi: int, packets: list[bytes], now: float) -> list[bytes]:
        """Those that may pass."""
        passed, octets = packets, sum(map(len, packets))
        if mfbr := self._mfbr.get(qfi):
            passed, octets = mfbr.admit(passed, octets, now)
        if self._session and not _is_guaranteed(self._flows.get(qfi)):
            passed, octets = self._session.admit(passed, octets, now)
        counters = self.of(qfi)
        counters.packets += len(passed)
        counters.octets += octets
        counters.policed += len(packets) - len(passed)
        return passed


def _bucket(old: _Bucket | None, rate: int, window: float) -> _Bucket:
    return old if old and old.rate == rate else _Bucket(rate, window)


def _window(flow: QosFlow) -> float:
    return flow.averaging_window / 1000 if flow.averaging_window else AVERAGING_WINDOW


def _is_guaranteed(flow: QosFlow | None) -> bool:
    """With a 5QI of the operator's own, only the GFBR shows it."""
    return flow is not None and (flow.is_gbr or bool(flow.gfbr_uplink or flow.gfbr_downlink))
