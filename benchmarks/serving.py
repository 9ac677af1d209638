"""Durable orders over MQTT: one round trip beside a bare echo, and arrays of 100 beside single commands.

The echo is aiomqtt and one SQLite commit (WAL, synchronous=FULL), on the same broker and disk, for the same
client. The server also matches, publishes the book, and settles in a second process. Client, broker and
server share the machine's cores.
"""

import asyncio
import shlex
import sqlite3
import subprocess
import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import aiomqtt
from flows import order_flow, report
from live import LASTGATE, NO_DELAY, member, percentile, run, running, texts

from lastgate.gateway._server.broker.embedded import claim_port
from lastgate.gateway._server.store.logins import ENGINE, read_logins
from lastgate.gateway._shared.wire.topics import ROOT

ROUNDS, TRIPS, ARRAYS = 7, 500, 300


async def echo(state: Path, port: int) -> None:
    db = sqlite3.connect(state / "echo.sqlite")
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE log (message)")
    password = read_logins(state).engine_password
    async with aiomqtt.Client(
        "127.0.0.1", port, username=ENGINE, password=password, socket_options=NO_DELAY
    ) as client:
        await client.subscribe(ROOT + "in/echo")
        print("ready", flush=True)
        async for message in client.messages:
            db.execute("INSERT INTO log VALUES (?)", (message.payload,))
            db.commit()
            await client.publish(ROOT + "out/echo", message.payload)


class Sender:
    def __init__(self, login: str) -> None:
        self.login, self.answered, self.woken = login, 0, asyncio.Event()

    def hear(self, topic: str, payload: bytes) -> None:
        assert b'"rejected"' not in payload, payload[:300]
        self.answered += 1 if self.login == "echo" else payload.count(b'"accepted"')
        self.woken.set()

    async def send(
        self, link, commands: Iterator[bytes], messages: int, size: int, ahead: int = 0
    ) -> list[float]:
        """Seconds for each message, with `ahead` more unanswered at a time."""
        times, target = [], self.answered
        payloads = [b"[%b]" % b",".join(islice(commands, size)) for _ in range(messages)]
        for left, payload in zip(range(messages - 1, -1, -1), payloads, strict=True):
            began, target = perf_counter(), target + size
            link.publish(f"in/{self.login}", payload)
            while self.answered < target - size * min(ahead, left):
                self.woken.clear()
                await self.woken.wait()
            times.append(perf_counter() - began)
        return times


async def measure(state: Path) -> None:
    book, flow = order_flow(100, ROUNDS * (TRIPS + 200 * ARRAYS), members=1)
    commands, ours, bare = iter(texts(book + flow)), Sender("m0"), Sender("echo")
    async with member(state, "m0", ours.hear) as link, member(state, "echo", bare.hear) as echo_link:
        await ours.send(link, commands, 1, 100)
        trips, echoes = [], []
        for _ in range(ROUNDS):
            echoes.append(await bare.send(echo_link, iter(texts(flow[:TRIPS])), TRIPS, 1))
            trips.append(await ours.send(link, commands, TRIPS, 1))
        for name, share, goal in ("median", 0.5, "at most 1.5"), ("99th percentile", 0.99, "at most 3"):
            a, b = (1000 * median(percentile(times, share) for times in rounds) for rounds in (trips, echoes))
            report(f"round trip beside a bare echo, {name}", a / b, goal, f"{a:.2f} against {b:.2f} ms")
        single = median(TRIPS / sum(times) for times in trips)
        for ahead, title in (0, "one array at a time"), (39, "40 arrays in flight"):
            rate = median(
                [
                    100 * ARRAYS / sum(await ours.send(link, commands, ARRAYS, 100, ahead))
                    for _ in range(ROUNDS)
                ]
            )
            report(
                f"arrays of 100, {title}", rate / single, "20", f"{rate:,.0f} against {single:,.0f} a second"
            )


def main(folder: Path) -> None:
    state, port = folder / "state", claim_port("127.0.0.1", 0)
    (folder / "market.toml").write_text("[zones.A]\n[members.m0]\n[members.echo]\n")
    configure = [LASTGATE, "broker-config", "nats", folder, "--state", state, "--listen", f"127.0.0.1:{port}"]
    broker, serve = map(shlex.split, subprocess.check_output(configure, text=True).splitlines()[1:])
    # The broker keeps the echo's login, and the server must not answer it.
    credentials = (state / "credentials/echo").read_text()
    subprocess.check_output([LASTGATE, "member", "remove", "echo", "--state", state])
    with running(*broker, ready=False), running(LASTGATE, *serve[1:], "--start", "2024-01-30T08:00Z"):
        (state / "credentials/echo").write_text(credentials)
        with running(sys.executable, __file__, state, port):
            run(measure(state))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        asyncio.run(echo(Path(sys.argv[1]), int(sys.argv[2])))
    else:
        with TemporaryDirectory(
            dir=Path(__file__).parent
        ) as scratch:  # /tmp may be memory, where a commit is free
            main(Path(scratch))
