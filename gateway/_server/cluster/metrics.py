"""Who leads, and how far each node is behind, as Prometheus metrics."""

from collections.abc import Callable, Iterator

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from lastgate.gateway._shared.wire.messages import NodeStatus

_GAUGES: dict[str, tuple[str, Callable[[NodeStatus], int]]] = {
    "leads": ("1 for the node that leads", lambda node: node.role == "leader"),
    "up": ("1 for a node that reports", lambda node: node.role != "down"),
    "behind_records": ("Records of the leader's that its journal lacks", lambda node: node.behind),
    "fault": ("1 for a node that could not take over", lambda node: node.fault is not None),
}


class NodeMetrics(Collector):
    def __init__(self, nodes: Callable[[], list[NodeStatus]]) -> None:
        self._nodes = nodes

    def collect(self) -> Iterator[GaugeMetricFamily]:
        nodes = self._nodes()
        for name, (meaning, value) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"lastgate_node_{name}", meaning, labels=["node"])
            for node in nodes:
                gauge.add_metric([node.name], value(node))
            yield gauge
