"""Two simulated auctions of real size, beside the plain method on HiGHS, and with ten times the steps.

Both sides are timed from the list of bids to the result, imports aside. Ours also settles ties, centres the
prices and works out each bid's result. Booking is the part that runs on the market's loop. The peer has a
process of its own, because HiGHS and OR-Tools can clash. The exit status is 1 if welfare differs or ours is
not 3 times as fast.
"""

import argparse
import json
import math
import random
import subprocess
import sys
from pathlib import Path
from time import perf_counter, process_time

import msgspec

from lastgate.clearing._commands import Bid
from lastgate.clearing._engine import Engine
from lastgate.clearing._events import AuctionCleared
from lastgate.clearing._stepping import solve_auction
from lastgate.exchange._vocabulary.commands import Capacity
from lastgate.exchange._vocabulary.rules import OPERATOR, AuctionRules, Rules, Zone
from lastgate.exchange._vocabulary.units import DAY_MS, HOUR_MS
from lastgate.gateway._server.live import tune_process

START_MS = 1_743_465_600_000
GOAL = 3
# Steps, blocks, each zone's mean load in MW, and the borders with their MW.
DAYS = {
    "7 zones": (
        20_000, 40, (18_000, 3_000, 5_500, 2_200, 700, 2_000, 1_000),
        ((0, 1, 3000), (1, 2, 2500), (2, 3, 2400), (3, 4, 1100), (4, 5, 1100), (2, 6, 700)),
    ),
    "2 zones": (60_000, 20, (25_000, 5_500), ((0, 1, 2500),)),
}  # fmt: skip


def simulated_bids(steps: int, blocks: int, loads_mw: tuple[int, ...], seed: int):
    """Most demand takes any price and much supply asks nothing. The rest, and the blocks, lie around 100."""
    draw = random.Random(seed)
    cheap_shares = [draw.uniform(0.3, 0.8) for _ in loads_mw]
    for number in range(steps):
        zone, hour = draw.randrange(len(loads_mw)), draw.randrange(24)
        mean_mw = loads_mw[zone] * len(loads_mw) * 24 / steps * draw.lognormvariate(-0.5, 1)
        sun, load = max(0, math.sin((hour - 6) * math.pi / 12)), 1 - 0.2 * math.cos((hour - 3) * math.pi / 12)
        if (kind := draw.random()) < 0.2:
            side, price, mw = "buy", 4000, 4.5 * load * mean_mw
        elif kind < 0.35:
            side, price, mw = "buy", draw.uniform(0, 300), 1.5 * mean_mw
        elif kind < 0.6:
            side, price, mw = (
                "sell",
                draw.choice([-500, 0, draw.uniform(-20, 20)]),
                4 * cheap_shares[zone] * (0.8 + 0.6 * sun) * mean_mw,
            )
        else:
            side, price, mw = "sell", min(4000, draw.lognormvariate(4.8, 0.45)), 2.8 * mean_mw
        yield f"m{number % 200}", Bid(
            "", auction="DA", bid=f"s{number}", zone=f"Z{zone}", start_ms=START_MS + hour * HOUR_MS,
            side=side, price_cents=round(100 * price), kw=100 * max(1, round(10 * mw)),
        )  # fmt: skip
    for number in range(blocks):
        if number % 8 not in (1, 3):  # those are a child of the block before, and a rival of it
            zone, side = draw.randrange(len(loads_mw)), draw.choice(["sell"] * 4 + ["buy"])
        hours, size_mw = draw.randint(3, 24), draw.uniform(10, min(400, loads_mw[zone] / 8))
        start_ms = START_MS + draw.randint(0, 24 - hours) * HOUR_MS
        yield f"b{number // 8}", Bid(
            "", auction="DA", bid=f"b{number}", zone=f"Z{zone}", start_ms=start_ms, kind="block",
            end_ms=start_ms + hours * HOUR_MS, side=side, price_cents=round(draw.gauss(10_500, 2_000)),
            profile_kw=[100 * round(10 * size_mw * draw.uniform(0.7, 1)) for _ in range(hours)],
            min_ratio_ppm=500_000 if number % 8 == 5 else None,
            parent=f"b{number - 1}" if number % 8 == 1 else "",
            exclusive="rivals" if number % 8 in (2, 3) else "",
        )  # fmt: skip


def at_the_gate(day: str, seed: int, times: int = 1) -> Engine:
    steps, blocks, loads_mw, borders = DAYS[day]
    auction = AuctionRules("DA", "day-ahead", min_cents=-50_000, max_cents=400_000)
    engine = Engine(Rules({f"Z{n}": Zone() for n in range(len(loads_mw))}, "UTC", auctions=(auction,)))
    now_ms = START_MS - DAY_MS
    for a, b, mw in borders:
        for zones in (f"Z{a}", f"Z{b}"), (f"Z{b}", f"Z{a}"):
            engine.apply(now_ms, OPERATOR, Capacity("", *zones, 1000 * mw, START_MS, START_MS + DAY_MS))
    for member, bid in simulated_bids(times * steps, blocks, loads_mw, seed):
        engine.apply(now_ms, member, bid)
    engine.forget_events()
    engine.clock.advance(START_MS - 12 * HOUR_MS)
    assert len(engine.auctions.pending.bids) == times * steps + blocks
    return engine


def ours(engine: Engine) -> dict:
    began_s, cpu_s = perf_counter(), process_time()
    solved = solve_auction(engine.auctions.pending)
    engine.auctions.work_out(engine.auctions.pending, solved)
    solved_s, cpu_s, booking_s = perf_counter(), process_time() - cpu_s, process_time()
    engine.apply(engine.clock.now_ms, OPERATOR, solved)
    booking_s = process_time() - booking_s
    [cleared] = [event for event in engine.out.feed if isinstance(event, AuctionCleared)]
    if cleared.status != "optimal":
        sys.exit(f"The auction ended as {cleared.status}: {cleared.notes}")
    times = {"seconds": solved_s - began_s, "cpu_seconds": cpu_s, "booking": booking_s}
    return {"welfare": cleared.welfare_cents / 100, **times}


def peer(engine: Engine) -> dict:
    command = [sys.executable, str(Path(__file__).with_name("auction_plain.py"))]
    run = subprocess.run(command, input=msgspec.json.encode(engine.auctions.pending), capture_output=True)
    if run.returncode:
        sys.exit(run.stderr.decode()[-2000:])
    return json.loads(run.stdout.splitlines()[-1])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seed", type=int, default=2, help="seed 1 takes dozens of rounds, and the peer minutes"
    )
    seed, failed = parser.parse_args().seed, False
    tune_process()  # as a server does
    for day, (steps, blocks, _, _) in DAYS.items():
        engine = at_the_gate(day, seed)
        theirs, mine = peer(engine), ours(engine)
        larger = ours(at_the_gate(day, seed, 10))
        ratio, gap = theirs["seconds"] / mine["seconds"], mine["welfare"] - theirs["welfare"]
        failed |= ratio < GOAL or abs(gap) > 1  # whole kW can move it by cents
        print(f"{steps:,} steps and {blocks} blocks in {day} (simulated)")
        print(f"  welfare {mine['welfare']:,.2f}, {gap:+.2f} on the peer's")
        for name, run in ("plain method, HiGHS", theirs), ("Lastgate", mine), ("ten times the steps", larger):
            more = f"{run['rounds']} rounds" if run is theirs else f"booking {run['booking']:.2f} s of CPU"
            print(f"  {name:20} {run['seconds']:7.2f} s ({run['cpu_seconds']:.2f} s of CPU), {more}")
        print(f"  {ratio:.1f} times its speed (goal: {GOAL})")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
