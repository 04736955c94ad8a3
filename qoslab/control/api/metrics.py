"""A daemon's counters in the text format of Prometheus."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from prometheus_client import PROCESS_COLLECTOR, CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from qoslab.control.models import Counts, Session
from runtime5g.service import Service
from runtime5g.trace import Node

MAX_SESSIONS = 1000
"""Only so many PDU sessions get series of their own."""


@dataclass(eq=False)
class _Snapshot(Collector):
    families: list[Metric]

    def collect(self) -> list[Metric]:
        return self.families


def exposition(services: Mapping[Node, Service], ready: bool, ues: int, sessions: Sequence[Session]) -> bytes:
    families = [
        GaugeMetricFamily("qoslab_ready", "Whether the daemon is ready.", ready),
        GaugeMetricFamily("qoslab_ues", "UEs that the daemon serves.", ues),
        *_node_counters(services),
        *_flow_counters(sessions),
        *PROCESS_COLLECTOR.collect(),
    ]
    registry = CollectorRegistry()
    registry.register(_Snapshot(families))
    return generate_latest(registry)


def _node_counters(services: Mapping[Node, Service]) -> Iterator[Metric]:
    for name in sorted({name for service in services.values() for name in service.counters}):
        family = CounterMetricFamily(f"qoslab_{name}", name.replace("_", " "), labels=["node"])
        for node, service in services.items():
            if name in service.counters:
                family.add_metric([node], service.counters[name])
        yield family


def _flow_counters(sessions: Sequence[Session]) -> Iterator[Metric]:
    for name in Counts.model_fields:
        labels = ["ue", "psi", "qfi", "direction"]
        family = CounterMetricFamily(f"qoslab_flow_{name}", f"{name} of a QoS flow", labels=labels)
        for session in sessions:
            for flow in session.flows:
                for direction, counts in (("uplink", flow.uplink), ("downlink", flow.downlink)):
                    family.add_metric(
                        [session.ue, str(session.psi), str(flow.qfi), direction], getattr(counts, name)
                    )
        yield family
