"""Whether uplink packets carry the QFI that the rules give them (TS 23.501 5.7.1.7)."""

from proto5g.identity import SessionType
from proto5g.qos.table import QosTable
from userplane.classify.classifier import Classifier
from userplane.classify.derived import MAX_DERIVED_RULES, derive_filter
from userplane.classify.headers import ABSENT, read_headers

IN_FLIGHT = 1.0
"""How long packets that were marked by the old rules may still arrive, where traffic ran during a change."""


class Verifier:
    """A UE obeys a command before the network knows, so around a change both tables are right."""

    __slots__ = ("_current", "_other", "_other_until", "_pending", "_reflected", "_table", "_traffic_ran")

    def __init__(self, session_type: SessionType, table: QosTable, pending: QosTable | None) -> None:
        self._table = table
        self._pending: QosTable | None = None
        self._current = Classifier(session_type, table.rules.values())
        self._other = Classifier(session_type, ())
        self._other_until = 0.0
        self._traffic_ran = False
        self._reflected = Classifier(session_type, ())
        self.set_tables(table, pending, 0.0)

    def set_tables(self, table: QosTable, pending: QosTable | None, now: float) -> None:
        if table.rules != self._table.rules:
            self._current.set_rules(table.rules.values())
            self._other.set_rules(self._table.rules.values())
            self._other_until = now + IN_FLIGHT if self._traffic_ran else 0.0
        if pending is not None:
            self._other.set_rules(pending.rules.values())
        if pending is not self._pending:
            self._traffic_ran = False
        self._table, self._pending = table, pending

    def note_reflected(self, qfi: int, packets: list[bytes]) -> None:
        """Derive the rules that the UE may now have. Whether its T3583 still runs is not judged."""
        reflected = self._reflected
        for packet in packets:
            headers = read_headers(packet, reflected.session_type)
            # Only the UE knows which uplink SPI is paired with this one, so any will do.
            if derived := derive_filter(headers, {headers.spi: ABSENT}):
                reflected.set_derived(derived, qfi)
                if len(reflected.derived) > MAX_DERIVED_RULES:
                    reflected.remove_derived(reflected.derived.oldest())

    def mismatches(self, qfi: int, packets: list[bytes], now: float) -> list[bytes]:
        self._traffic_ran = True
        wrong = _not_given(self._current, qfi, packets)
        if wrong and (self._pending is not None or now < self._other_until):
            wrong = _not_given(self._other, qfi, wrong)
        return wrong and _not_given(self._reflected, qfi, wrong)


def _not_given(classifier: Classifier, qfi: int, packets: list[bytes]) -> list[bytes]:
    return [packet for given, batch in classifier.sort(packets).items() if given != qfi for packet in batch]
