"""Creating, refreshing and deleting the derived QoS rules of one PDU session (TS 24.501 6.2.5.1.4)."""

from collections.abc import Mapping
from functools import partial

from runtime5g.context import Context, NamedTimer
from userplane.classify.classifier import Classifier
from userplane.classify.derived import MAX_DERIVED_RULES, DerivedFilter, derive_filter
from userplane.classify.headers import read_headers


class ReflectiveQos:
    __slots__ = ("_classifier", "_context", "_psi", "_t3583", "_ue", "_uplink_spis")

    def __init__(
        self, context: Context, ue: str, psi: int, classifier: Classifier, uplink_spis: Mapping[int, int]
    ) -> None:
        self._context = context
        self._ue = ue
        self._psi = psi
        self._classifier = classifier
        self._uplink_spis = uplink_spis
        self._t3583: dict[DerivedFilter, NamedTimer] = {}

    def reflect(self, qfi: int, packets: list[bytes], rq_timer: float) -> None:
        """For downlink packets that came with the RQI."""
        session_type = self._classifier.session_type
        filters = (derive_filter(read_headers(packet, session_type), self._uplink_spis) for packet in packets)
        for derived in filter(None, dict.fromkeys(filters)):
            if timer := self._t3583.get(derived):
                timer.stop()
            elif len(self._t3583) >= MAX_DERIVED_RULES:
                self._context.discard("dropped_derived_rules", "too many derived QoS rules", ue=self._ue)
                continue
            self._classifier.set_derived(derived, qfi)
            expired = partial(self._delete, derived)
            self._t3583[derived] = NamedTimer(self._context, self._ue, self._psi, "T3583", rq_timer, expired)

    def delete_all(self) -> None:
        for derived in list(self._t3583):
            self._delete(derived)

    def _delete(self, derived: DerivedFilter) -> None:
        self._t3583.pop(derived).stop()
        self._classifier.remove_derived(derived)
