"""Prometheus metrics, served on loopback when a port is given."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, start_http_server

from lastgate.exchange._vocabulary.errors import BadInput

_QUICK = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class Metrics:
    def __init__(self, port: int) -> None:
        registry = self.registry = CollectorRegistry()
        self.commands = Counter("lastgate_commands", "Commands stored in the journal", registry=registry)
        self.latency, self.journal_lag, self.solve = (
            Histogram(f"lastgate_{name}_seconds", meaning, buckets=_QUICK, registry=registry)
            for name, meaning in (
                ("latency", "From a batch's first message arriving to its answers being published"),
                ("journal_lag", "How long the journal is behind the engine, for each batch"),
                ("solve", "How long a balancing round takes to solve"),
            )
        )
        self.fault = Gauge(
            "lastgate_journal_fault", "1 while the journal cannot be written", registry=registry
        )
        try:
            self._server, _ = start_http_server(port, "127.0.0.1", registry)
        except (OSError, OverflowError) as error:
            raise BadInput(f"cannot serve metrics on port {port}: {error}") from None

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
