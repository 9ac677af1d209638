"""A member's round trip while the busy day is served at 600 times its speed, in the morning's full flow.

The member places and cancels one order at random moments. It follows that book, to see how late it is.
"""

import asyncio
from itertools import count
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from flows import report
from live import LASTGATE, member, percentile, running
from msgspec import json

from busy_day import DAY, HOUR, iso
from lastgate.exchange._vocabulary.commands import Cancel, Order

SPEED, SECONDS, START_MS = 600, 10, DAY + 4 * HOUR
CONTRACT = "PH-20250312-24"


async def probe(state: Path) -> tuple[list[float], list[float]]:
    """Seconds until each answer, and until each order shows in its book."""
    trips, shown, chance = [], [], Random(1)
    heard: dict[object, float] = {}  # when: an answer by its id, and a quote by its order's number
    numbers, times_ms, woken = {}, [], asyncio.Event()

    def hear(topic: str, payload: bytes) -> None:
        now_s, message = perf_counter(), json.decode(payload)
        if topic == "public/status":
            times_ms.append((now_s, message["time_ms"]))
        elif topic.startswith("public/book/"):
            heard.update((order["number"], now_s) for order in message["orders"])
        for event in message if topic.startswith("out/") else ():
            assert event["type"] != "rejected", event
            if event["type"] == "accepted":
                heard[event["id"]], numbers[event["id"]] = now_s, event["number"]
        woken.set()

    async def when(key: object) -> float:
        while key not in heard:
            woken.clear()
            await woken.wait()
        return heard[key]

    async def send(command: Order | Cancel) -> float:
        await asyncio.sleep(chance.expovariate(100))
        began_s = perf_counter()
        link.publish("in/probe", json.encode(command))
        trips.append(await when(command.id) - began_s)
        return began_s

    topics = "out/probe", "public/status", f"public/book/DE/{CONTRACT}"
    async with member(state, "probe", hear, *topics) as link:
        await asyncio.sleep(1)
        ends_s, names = perf_counter() + SECONDS, map(str, count())
        while perf_counter() < ends_s:
            began_s = await send(order := Order(next(names), "DE", CONTRACT, "buy", -50_000, 100))
            shown.append(await when(numbers[order.id]) - began_s)
            await send(Cancel(next(names), order.id))
    (first_s, first_ms), (last_s, last_ms) = times_ms[0], times_ms[-1]
    if (speed := (last_ms - first_ms) / 1000 / (last_s - first_s)) < 0.95 * SPEED:
        print(f"  the server did not keep up: it ran at {speed:.0f} times")
    return trips, shown


def serve(folder: Path) -> tuple[list[float], list[float]]:
    with TemporaryDirectory(dir=folder.parent) as scratch:
        market, state = Path(scratch, "market"), Path(scratch, "state")
        market.mkdir()
        for file in folder.glob("*.csv"):
            (market / file.name).hardlink_to(file)
        (market / "market.toml").write_text((folder / "market.toml").read_text() + "[members.probe]\n")
        flags = "--state", state, "--port", 0, "--start", iso(START_MS), "--speed", SPEED
        with running(LASTGATE, "serve", market, *flags):
            return asyncio.run(asyncio.wait_for(probe(state), 20 * SECONDS))


def compare(meshed: Path, single: Path, rounds: int) -> None:
    runs = [(serve(meshed), serve(single)) for _ in range(rounds)]
    for title, kind, share, goal in (
        ("median round trip", 0, 0.5, "at most 4"),
        ("99th percentile", 0, 0.99, "none"),
        ("median until its book shows it", 1, 0.5, "none"),
    ):
        a, b = (1000 * median(percentile(run[n][kind], share) for run in runs) for n in (0, 1))
        report(f"served, 16 zones beside one, {title}", a / b, goal, f"{a:.2f} against {b:.2f} ms")
