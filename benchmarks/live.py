"""Real servers, brokers and plain MQTT clients on loopback, for the benchmarks that need them."""

import asyncio
import socket
import subprocess
import sys
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

from flows import Step
from msgspec import json

from lastgate.gateway._shared.mqtt.link import Link
from lastgate.gateway._shared.wire.address import Address

LASTGATE = Path(sys.executable).with_name("lastgate")
NO_DELAY = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]


@contextmanager
def running(*command: object, ready: bool = True) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        try:
            assert not ready or process.stdout.readline().startswith(b"ready"), command
            yield process
        finally:
            process.terminate()


def address(state: Path, login: str) -> Address:
    return Address.parse(str(state / "credentials" / login))


@asynccontextmanager
async def member(
    state: Path, login: str, on_message: Callable[[str, bytes], None], *topics: str
) -> AsyncIterator[Link]:
    link = Link(address(state, login), list(topics) or [f"out/{login}"], on_message)
    await link.open()
    try:
        yield link
    finally:
        await link.close()


def texts(steps: list[Step]) -> list[bytes]:
    return [json.encode(step.command()) for step in steps]


def percentile(samples: list[float], share: float) -> float:
    return sorted(samples)[int(share * len(samples))]


def run(main) -> None:
    asyncio.run(asyncio.wait_for(main, 600))
