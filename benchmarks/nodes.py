"""A real cluster on loopback, for the benchmarks that need one. It reads Linux's /proc."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Self

from live import LASTGATE

from lastgate.gateway._server.cluster.plan import NODES, lasting_port

START = "2024-01-30T08:00Z"


def descendants(pid: int) -> list[int]:
    children = map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())
    return [found for child in children for found in (child, *descendants(child))]


def broker_of(engine: int) -> int:
    [broker] = [
        pid for pid in descendants(engine) if Path(f"/proc/{pid}/comm").read_text().startswith("nats")
    ]
    return broker


class Nodes:
    """Each node logs to a file beside its folder."""

    def __init__(self, folder: Path, state: Path) -> None:
        self.folder, self.state, self.engines = folder, state, {}
        flags = [flag for _ in NODES for flag in ("--node", f"127.0.0.1:{lasting_port()}")]
        subprocess.run(
            [LASTGATE, "cluster", folder, "--state", state, *flags], check=True, capture_output=True
        )

    def start(self, node: str) -> None:
        command = [LASTGATE, "serve", self.folder, "--state", self.state / node, "--start", START]
        with (self.state / f"{node}.log").open("a") as log:
            self.engines[node] = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log)

    def wait_until_ready(self, node: str) -> None:
        with self.engines[node].stdout as output:
            assert output.readline().startswith(b"ready"), (self.state / f"{node}.log").read_text()[-2000:]

    def signal(self, node: str, number: int, whole: bool = False) -> None:
        """To its engine, or to all its processes."""
        pid = self.engines[node].pid
        for target in [*reversed(descendants(pid)), pid] if whole else [pid]:
            with suppress(ProcessLookupError):
                os.kill(target, number)

    def stop(self) -> list[int]:
        for engine in self.engines.values():
            engine.terminate()
        return [engine.wait(120) for engine in self.engines.values()]

    def __enter__(self) -> Self:
        for node in NODES:
            self.start(node)
        return self

    def __exit__(self, *_: object) -> None:
        for node, engine in self.engines.items():
            if engine.poll() is None:
                self.signal(node, signal.SIGKILL, whole=True)
                engine.wait()
