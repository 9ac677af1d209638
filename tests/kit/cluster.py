"""Three real nodes on loopback."""

import asyncio
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from msgspec.structs import replace

from kit.processes import descendants
from lastgate.gateway._server.cluster.plan import NODES, lasting_port
from lastgate.gateway._shared.wire.address import Address
from support import LASTGATE, lastgate, until

PATIENCE_S = 120  # elections take seconds on a quiet machine, and many on a busy one


def node_flags():
    return [flag for _ in NODES for flag in ("--node", f"127.0.0.1:{lasting_port()}")]


class Cluster:
    """It answers to what `Served` does, where that has a meaning for three."""

    def __init__(self, folder, state, *flags, founding=(), program=(LASTGATE,)):
        self.program = program
        self.folder, self.state, self.flags, self.engines = folder, state, flags, {}
        self.log = state.with_name(f"{state.name}.log")
        done = lastgate("cluster", folder, "--state", state, *node_flags(), *founding)
        assert done.returncode == 0, done.stderr

    def launch(self, node, *flags, folder=None, program=None):
        command = [
            *(program or self.program),
            "serve",
            folder or self.folder,
            "--state",
            self.state / node,
            *self.flags,
            *flags,
        ]
        with self.log.open("a") as log, self._output(node).open("w") as output:
            self.engines[node] = subprocess.Popen(list(map(str, command)), stdout=output, stderr=log)

    async def ready(self, *nodes):
        for node in nodes:
            await until(lambda n=node: self._output(n).read_text() or self.has_ended(n), PATIENCE_S)
            assert self._output(node).read_text().startswith("ready"), self.log.read_text()

    def has_ended(self, node):
        return self.engines[node].poll() is not None

    async def ended(self, node):
        await until(lambda: self.has_ended(node), PATIENCE_S)
        return self.engines[node].returncode

    def signal(self, node, number, whole=False):
        """To its engine, or to all its processes."""
        pid = self.engines[node].pid
        for target in [*reversed(descendants(pid)), pid] if whole else [pid]:
            with suppress(ProcessLookupError):
                os.kill(target, number)

    def start(self):
        for node in NODES:
            self.launch(node)
        # A test's own loop may be running, and be waiting for this.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, self.ready(*NODES)).result()
        return self

    def stop(self):
        for engine in self.engines.values():
            engine.terminate()
        return [engine.wait(PATIENCE_S) for engine in self.engines.values()]

    def credentials(self, login):
        return self.state / "credentials" / login

    def address(self, login, node=None):
        """With one node alone, if it is named."""
        address = Address.parse(str(self.credentials(login)))
        return replace(address, nodes=(address.nodes[NODES.index(node)],)) if node else address

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for node, engine in self.engines.items():
            if engine.poll() is None:
                self.signal(node, signal.SIGKILL, whole=True)
                engine.wait()

    def _output(self, node):
        return self.state / f"{node}.out"
