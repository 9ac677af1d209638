"""One balancing gate with 5,000 simulated offers in 12 meshed zones, beside PyPSA with HiGHS.

Ours is timed from the gate to the published result: freezing the list, solving with all tie rules, pricing
and paying. PyPSA's time is building its network and one solve, with no tie rules. Neither counts imports.
Cost and prices must agree. The peer runs in a process of its own, because HiGHS and OR-Tools can clash.
"""

import json
import os
import random
import subprocess
import sys
from pathlib import Path
from statistics import median
from time import perf_counter

from lastgate.clearing._commands import Need, Offer, Price
from lastgate.clearing._engine import Engine
from lastgate.clearing._events import Balanced
from lastgate.clearing._stepping import step_to
from lastgate.exchange._vocabulary.commands import Capacity
from lastgate.exchange._vocabulary.rules import OPERATOR, Rules, Zone

START_MS = 1_706_608_800_000
ZONES = [f"Z{number:02}" for number in range(12)]
OFFERS = 5000
RUNS, PEER_RUNS = 15, 5


def simulated_case() -> dict:
    """Prices come in steps of 0.50, so many offers tie. No need ends on a step, so the duals are unique."""
    draw = random.Random(1)
    offers = []
    for _ in range(OFFERS):
        sign = draw.choice([1, -1])
        offers.append(
            (draw.choice(ZONES), sign, 4000 + sign * 50 * draw.randint(1, 200), 1000 * draw.randint(1, 50))
        )
    borders = [
        (
            zone,
            ZONES[(number + step) % len(ZONES)],
            1000 * draw.randint(20, 200),
            1000 * draw.randint(20, 200),
        )
        for number, zone in enumerate(ZONES)
        for step in (1, 3)
    ]
    needs = {zone: draw.randint(-1_500_000, 2_000_000) for zone in ZONES}
    return {"offers": offers, "borders": borders, "needs": needs}


def before_the_gate(case: dict) -> Engine:
    engine = Engine(Rules(zones={zone: Zone() for zone in ZONES}))
    now_ms = START_MS - 2 * 3_600_000
    common = {"id": "", "start_ms": START_MS}
    for zone, kw in case["needs"].items():
        engine.apply(now_ms, OPERATOR, Price(**common, zone=zone, day_ahead_cents=4000))
        engine.apply(now_ms, OPERATOR, Need(**common, zone=zone, kw=kw))
    for a, b, forward_kw, backward_kw in case["borders"]:
        engine.apply(now_ms, OPERATOR, Capacity(**common, from_zone=a, to_zone=b, kw=forward_kw))
        engine.apply(now_ms, OPERATOR, Capacity(**common, from_zone=b, to_zone=a, kw=backward_kw))
    for number, (zone, sign, cents, kw) in enumerate(case["offers"]):
        direction = "up" if sign > 0 else "down"
        offer = Offer(**common, zone=zone, offer=str(number), direction=direction, price_cents=cents, kw=kw)
        engine.apply(now_ms, f"m{number % 100}", offer)
    engine.forget_events()
    return engine


def ours(case: dict) -> dict:
    seconds = []
    for _ in range(1 + RUNS):
        engine = before_the_gate(case)
        began = perf_counter()
        step_to(engine, START_MS, engine.apply)
        seconds.append(perf_counter() - began)
    [balanced] = [event for event in engine.out.feed if isinstance(event, Balanced)]
    cost = sum(
        (1 if each.direction == "up" else -1) * each.offer_price_cents * each.kw
        for each in balanced.activations
    )
    prices = {zone.zone: zone.price_cents for zone in balanced.zones}
    return {"seconds": seconds[1:], "cost_cents": round(cost / 1000), "prices_cents": prices}


def peer(case: dict) -> dict:
    python = os.environ.get("BENCH_PYTHON", ".venv-bench/bin/python")
    command = [python, str(Path(__file__).with_name("balancing_pypsa.py")), str(PEER_RUNS)]
    cure = f"Install benchmarks/requirements.txt for {python}, or name another in BENCH_PYTHON."
    try:
        run = subprocess.run(command, input=json.dumps(case), capture_output=True, text=True)
    except OSError as error:
        sys.exit(f"{error}\n{cure}")
    if run.returncode:
        sys.exit(f"{run.stderr[-2000:]}\n{cure}")
    return json.loads(run.stdout.splitlines()[-1])


def main() -> None:
    case = simulated_case()
    theirs, mine = peer(case), ours(case)
    if abs(mine["cost_cents"] - theirs["cost_cents"]) > 1 or mine["prices_cents"] != theirs["prices_cents"]:
        sys.exit(f"The results differ.\nLastgate: {mine}\nPyPSA: {theirs}")
    my_ms, their_ms = (1000 * median(result["seconds"]) for result in (mine, theirs))
    print(f"Balancing, {OFFERS:,} offers in {len(ZONES)} zones: the cost and all prices agree")
    print(f"  Lastgate          {my_ms:7.1f} ms")
    print(f"  PyPSA with HiGHS  {their_ms:7.1f} ms")
    print(f"  {their_ms / my_ms:.1f} times its speed")


if __name__ == "__main__":
    main()
