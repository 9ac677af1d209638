"""What one member does to the others' round trips: by joining a huge market, and by flooding a crowded one.

    crowding.py [books|offers|flood] [PYTHON]

The bot that joins runs in a process of its own, under PYTHON if given: an earlier release's, for one.
"""

import asyncio
import json
import socket
import sys
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import count
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter, sleep

from flows import report
from live import LASTGATE, address, member, run, running

from busy_day import BORDERS, DAY, HOUR, ZONES, iso
from lastgate.gateway._shared.wire.topics import ROOT

ORDERS, OFFERS, MEMBERS, FLOOD_S = 70_000, 20_000, 300, 8
HOURS = [f"PH-20250312-{n:02}" for n in range(1, 25)]
IDS = count()

JOIN = """
import asyncio, sys, time
from lastgate.gateway import connect
async def main():
    began = time.perf_counter()
    async with connect(sys.argv[1]) as market:
        took = time.perf_counter() - began
        books = [market.book(c) for zone in market.zones for c in market.contracts(zone)]
        print(f"joined in {took:.1f} s, and sees {sum(len(b.bids) + len(b.asks) for b in books):,} orders")
asyncio.run(main())
"""


def command(kind, **fields):
    return {"type": kind, "id": f"c{next(IDS)}", **fields}


def order(zone="DE", contract=HOURS[-1], side="buy", price_cents=100, **more):
    return command("order", zone=zone, contract=contract, side=side, price_cents=price_cents, kw=100, **more)


class Trader:
    def __init__(self, login):
        self.login, self.answered, self.hibernated, self.woken = login, 0, 0, asyncio.Event()

    def hear(self, topic, payload):
        assert b'"rejected"' not in payload, payload[:300]
        self.answered += payload.count(b'"accepted"')
        self.hibernated += payload.count(b'"hibernated"')
        self.woken.set()

    async def send(self, commands):
        for first in range(0, len(commands), 1000):
            array = commands[first : first + 1000]
            target = self.answered + len(array)
            self.link.publish(f"in/{self.login}", json.dumps(array).encode())
            while self.answered < target:
                self.woken.clear()
                await self.woken.wait()

    async def trip_ms(self):
        began = perf_counter()
        await self.send([order(restriction="ioc")])
        return 1000 * (perf_counter() - began)


@asynccontextmanager
async def market(folder, toml, members, logins, *flags):
    toml = f'timezone = "UTC"\n{toml}' + "".join(f"[members.m{n}]\n" for n in range(members))
    (folder / "market.toml").write_text(toml)
    with running(LASTGATE, "serve", folder, "--state", folder / "state", "--port", 0, *flags):
        async with AsyncExitStack() as exits:
            traders = [Trader(login) for login in logins]
            for each in traders:
                each.link = await exits.enter_async_context(member(folder / "state", each.login, each.hear))
            yield traders


async def trips_during(task, *traders):
    """Each trip starts at a random moment: one that follows an answer falls between the flood's bursts."""
    trips, chance = [[] for _ in traders], Random(1)
    while not task.done():
        for times, trader in zip(trips, traders, strict=True):
            await asyncio.sleep(chance.uniform(0, 0.02))
            times.append(await trader.trip_ms())
    return trips


async def join(title, folder, trader, python):
    [quiet] = await trips_during(asyncio.create_task(asyncio.sleep(2)), trader)
    bot = await asyncio.create_subprocess_exec(
        python, "-c", JOIN, folder / "state/credentials/m0", stdout=asyncio.subprocess.PIPE
    )
    [busy] = await trips_during(said := asyncio.create_task(bot.communicate()), trader)
    assert bot.returncode == 0
    detail = f"{median(busy):.1f} against {median(quiet):.1f} ms, {max(busy):.0f} at worst"
    report(f"round trip while a bot joins {title}", median(busy) / median(quiet), "none", detail)
    print(f"  the bot {said.result()[0].decode().strip()}")


async def books(folder, python):
    chance, toml = Random(1), "".join(f"[zones.{zone}]\n" for zone in ZONES)
    pairs = [pair for border in BORDERS.split() for pair in (border.split("-"), border.split("-")[::-1])]
    rows = "".join(f"{a},{b},{iso(DAY)},{iso(DAY + 24 * HOUR)},5000\n" for a, b in pairs)
    (folder / "capacities.csv").write_text(f"from,to,start,end,mw\n{rows}")
    async with market(folder, toml, 3, ["m1", "m2"], "--start", iso(DAY - 3 * HOUR)) as (maker, other):
        for contract in HOURS:
            sides = chance.choices([("buy", 1000), ("sell", 6000)], k=ORDERS // len(HOURS))
            await maker.send(
                [
                    order(chance.choice(ZONES), contract, side, low + chance.randrange(4000))
                    for side, low in sides
                ]
            )
        await join(f"{ORDERS:,} orders in 16 zones", folder, other, python)


async def offers(folder, python):
    """Seven members' offers, in each of the eight frozen lists that a snapshot holds."""
    span = f"DE,{iso(DAY)},{iso(DAY + 2 * HOUR)},up"
    rows = "".join(f"m{m},o{n},{span},{n / 100},0.1\n" for m in range(1, 8) for n in range(OFFERS))
    (folder / "offers.csv").write_text(f"member,id,zone,start,end,direction,price,mw\n{rows}")
    toml = "period_minutes = 15\n[zones.DE]\n"
    async with market(folder, toml, 8, ["m1"], "--start", iso(DAY + 2 * HOUR)) as [other]:
        await join(f"8 lists of {7 * OFFERS:,} offers", folder, other, python)


async def flood(folder, python):
    """m1 floods. m65 would be its neighbour among 64 shared connections, and m40 would not."""
    async with market(folder, "[zones.DE]\n", MEMBERS, ["m65", "m40"], "--start", iso(DAY)) as traders:
        for trader in traders:
            await trader.send([command("on_disconnect", hibernate=True), order()])
        for rate in 20_000, 80_000:
            words = map(str, (sys.executable, __file__, "flooder", folder / "state", rate))
            flooder = await asyncio.create_subprocess_exec(*words)
            await asyncio.sleep(2)
            near, far = map(median, await trips_during(asyncio.create_task(flooder.wait()), *traders))
            assert flooder.returncode == 0 and not any(trader.hibernated for trader in traders)
            title = f"round trip of one member to another's, {rate:,} a second"
            report(title, near / far, "at most 2", f"{near:.1f} against {far:.1f} ms")


def flooder(state, rate):
    """One command to a message. An MQTT library cannot send them so fast, so the packets are made here."""

    def packet(kind, *texts, head=b"", tail=b""):
        body = head + b"".join(len(text).to_bytes(2) + text.encode() for text in texts) + tail
        return bytes([kind, len(body) & 127 | 128, len(body) >> 7]) + body

    login, template = (
        address(state, "m1"),
        json.dumps({**order(restriction="ioc"), "id": f"{rate}-%d"}).encode(),
    )
    with socket.create_connection(login.nodes[0], timeout=60) as broker:
        broker.sendall(packet(0x10, "flooder", "m1", login.password, head=b"\0\4MQTT\4\xc2\0\0"))
        assert broker.recv(4) == b"\x20\2\0\0"
        began, step = perf_counter(), rate // 100
        for first in range(0, FLOOD_S * rate, step):
            sleep(max(0, began + first / rate - perf_counter()))
            numbers = range(first, first + step)
            broker.sendall(b"".join(packet(0x30, ROOT + "in/m1", tail=template % n) for n in numbers))
        print(f"  the flood came to {FLOOD_S * rate / (perf_counter() - began):,.0f} a second")


if __name__ == "__main__":
    if sys.argv[1:2] == ["flooder"]:
        flooder(Path(sys.argv[2]), int(sys.argv[3]))
        sys.exit()
    for part in books, offers, flood:
        if sys.argv[1:2] in ([], [part.__name__]):
            with TemporaryDirectory() as scratch:
                run(part(Path(scratch), (sys.argv[2:] or [sys.executable])[0]))
