"""200 subscribers on the books while 2,000 commands a second arrive, and a gate closure in the middle.

Commands are sent one to a message, on a fixed schedule, and latency counts from when each was due. The gate
freezes and clears 5,000 offers in 12 zones. The subscribers only drain their sockets; one more decodes. All
of it shares the machine's cores.
"""

import asyncio
import selectors
import socket
import sys
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter, sleep

from flows import MESH, order_flow, report
from live import LASTGATE, address, member, percentile, run, running, texts
from msgspec import json

from lastgate.exchange._vocabulary.rules import Rules, Zone
from lastgate.gateway._shared.wire.topics import ROOT

SUBSCRIBERS, RATE, WINDOW_S, ROUNDS = 200, 2000, 5, 3
GATE_S = 12  # after the start


def packet(kind: int, *parts: bytes | str) -> bytes:
    body = b"".join(p if isinstance(p, bytes) else len(p).to_bytes(2) + p.encode() for p in parts)
    return bytes([kind, len(body)]) + body


def subscribe(state: Path) -> None:
    guest, sockets = address(state, "guest"), selectors.DefaultSelector()
    for number in range(SUBSCRIBERS):
        connection = socket.create_connection(guest.nodes[0])
        connection.sendall(packet(0x10, "MQTT", b"\x04\xc2\0\0", f"s{number}", guest.login, guest.password))
        assert connection.recv(4) == b"\x20\x02\0\0"
        connection.sendall(packet(0x82, b"\0\1", ROOT + "public/book/#", b"\0"))
        sockets.register(connection, selectors.EVENT_READ)
    print("ready", flush=True)
    while True:
        for key, _ in sockets.select():
            assert key.fileobj.recv(1 << 20), "the broker cut a subscriber off"
        sleep(0.05)


def write_market(folder: Path) -> None:
    chance, zones, start = Random(1), list(MESH.zones), "2024-01-30T09:00Z"
    tables = {
        "prices": ["zone,start,day_ahead_price", *(f"{zone},{start},40" for zone in zones)],
        "needs": ["zone,start,mw", *(f"{zone},{start},{chance.randint(-900, 900)}" for zone in zones)],
        "capacities": [
            "from,to,start,mw",
            *(f"{a},{b},{start},99" for a in zones for b in chance.sample(zones, 3) if a != b),
        ],
        "offers": ["member,id,zone,start,direction,price,mw"],
    }
    for number in range(5000):
        direction, price = chance.choice(
            [("up", 40 + chance.randint(1, 99)), ("down", 40 - chance.randint(1, 99))]
        )
        tables["offers"].append(
            f"m0,f{number},{chance.choice(zones)},{start},{direction},{price},{chance.randint(1, 50)}"
        )
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines))
    (folder / "market.toml").write_text("[zones.A]\n" + "".join(f"[zones.{zone}]\n" for zone in zones))


async def measure(state: Path, ready_s: float, steps: list, results: list) -> None:
    due, answered, numbers, seen, gate_s = {}, {}, {}, {}, []

    def hear(topic: str, payload: bytes) -> None:
        for event in json.decode(payload):
            if event["type"] == "accepted":
                answered[event["id"]] = perf_counter()
                if event["state"] == "open":
                    numbers[event["number"]] = event["id"]

    def watch(topic: str, payload: bytes) -> None:
        if topic.startswith("public/balancing"):
            gate_s.append(perf_counter())
        for order in json.decode(payload).get("orders", ()):
            if order["kw"]:
                seen.setdefault(order["number"], perf_counter())

    feeds = "public/book/#", "public/balancing/Z00"
    async with member(state, "m0", hear) as link, member(state, "guest", watch, *feeds):
        began_s = ready_s + GATE_S - 1.5 * WINDOW_S - 1
        assert perf_counter() < began_s
        for index, (step, text) in enumerate(zip(steps, texts(steps), strict=True)):
            due_s = due[step.command().id] = began_s + index / RATE
            await asyncio.sleep(due_s - perf_counter())
            link.publish("in/m0", text)
        while len(answered) < len(due):
            await asyncio.sleep(0.1)
    assert began_s + 1 + WINDOW_S < gate_s[0] < began_s + 1 + 2 * WINDOW_S
    shown = {numbers[number]: time_s for number, time_s in seen.items()}
    results.append(
        [
            [
                1000 * (time_s - due[name])
                for name, time_s in times.items()
                if 0 <= due[name] - first_s < WINDOW_S
            ]
            for times in (answered, shown)
            for first_s in (began_s + 1, began_s + 1 + WINDOW_S)
        ]
    )


def main() -> None:
    book, flow = order_flow(100, RATE * (2 * WINDOW_S + 1), Rules({"A": Zone()}), members=1)
    results: list = []
    for _ in range(ROUNDS):
        with TemporaryDirectory(dir=Path(__file__).parent) as scratch:
            folder, state = Path(scratch), Path(scratch) / "state"
            write_market(folder)
            start = f"2024-01-30T08:14:{60 - GATE_S}Z"
            with running(LASTGATE, "serve", folder, "--state", state, "--port", 0, "--start", start):
                ready_s = perf_counter()
                with running(sys.executable, __file__, state):
                    run(measure(state, ready_s, book + flow, results))

    def ms(series: int, share: float) -> float:
        return median(percentile(result[series], share) for result in results)

    for series, title in enumerate(
        ["answer, calm", "answer, with the gate", "book, calm", "book, with the gate"]
    ):
        print(
            f"  {title:<24}",
            *(f"p{100 * share:g} {ms(series, share):6.1f} ms " for share in (0.5, 0.9, 0.99, 0.999)),
        )
    report(
        "99th percentile with a gate closure, beside without",
        ms(1, 0.99) / ms(0, 0.99),
        "under 2",
        f"{WINDOW_S} s each",
    )


if __name__ == "__main__":
    subscribe(Path(sys.argv[1])) if len(sys.argv) > 1 else main()
