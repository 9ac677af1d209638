"""The seeded, simulated order flow that the benchmarks share, and how they measure."""

import gc
from collections.abc import Callable
from random import Random
from statistics import median
from time import process_time
from typing import NamedTuple

from lastgate.clearing._engine import Engine
from lastgate.exchange._vocabulary.commands import Cancel, Command, Order
from lastgate.exchange._vocabulary.rules import Rules, Zone

NOW_MS = 1_706_601_600_000  # 2024-01-30T08:00Z
CONTRACT = "PH-20240130-19"
MID_CENTS = 50_000  # high enough that every price is positive: a peer reads 0 as a market order

ONE_ZONE = Rules({"A": Zone()})
MESH = Rules({f"Z{number:02}": Zone() for number in range(12)})


class Step(NamedTuple):
    """An order, or with `kw` 0 the cancel of the order `id`."""

    member: str
    id: str
    zone: str
    contract: str
    side: str
    price_cents: int
    kw: int

    def command(self) -> Command:
        return Order(*self[1:]) if self.kw else Cancel(f"c{self.id}", self.id)


def order_flow(
    resting: int,
    steps: int,
    rules: Rules = ONE_ZONE,
    contracts: tuple[str, ...] = (CONTRACT,),
    members: int = 20,
) -> tuple[list[Step], list[Step]]:
    """The orders that fill the book, then the flow: half new orders, 40% cancels, 10% crossing.

    An engine runs beside it, so that only open orders are cancelled and the book keeps its size.
    """
    chance, engine, zones = Random(1), Engine(rules), list(rules.zones)
    depth_cents = max(50, min(1000, resting // 20))
    accounts, open_orders = engine.exchange.accounts, {}
    engine.exchange.register.by_number = open_orders
    made: list[Step] = []
    placed: list[Step] = []
    for index in range(resting + steps):
        draw = chance.random() if index >= resting else 0
        member, zone, side = (
            f"m{chance.randrange(members)}",
            chance.choice(zones),
            chance.choice(["buy", "sell"]),
        )
        sign, kw = 1 if side == "sell" else -1, 100 * chance.randint(1, 100)
        step = Step(member, f"o{index}", zone, chance.choice(contracts), side, MID_CENTS, kw)
        if draw < 0.5 or not open_orders:
            step = step._replace(price_cents=MID_CENTS + sign * chance.randint(1, depth_cents))
        elif draw < 0.9:
            while step.kw:
                pick = chance.randrange(len(placed))
                placed[pick], placed[-1] = placed[-1], placed[pick]
                if (old := placed.pop()).id in accounts[old.member].orders:
                    step = old._replace(kw=0)
        else:
            kw = 100 * chance.randint(1, 140 if len(open_orders) > resting else 60)
            step = step._replace(price_cents=MID_CENTS - sign * depth_cents, kw=kw)
        engine.apply(NOW_MS, step.member, step.command())
        engine.forget_events()
        made.append(step)
        if step.kw:
            placed.append(step)
    return made[:resting], made[resting:]


def cpu_seconds(work: Callable[[], object]) -> float:
    gc.collect()
    gc.freeze()  # or the collector's walks over the benchmark's own data would count
    began = process_time()
    work()
    seconds = process_time() - began
    gc.unfreeze()
    return seconds


def medians(runs: dict[str, Callable[[], float]], rounds: int = 5) -> dict[str, float]:
    """The contenders take turns, so that a slow spell of the machine hits them all."""
    times = [{name: run() for name, run in runs.items()} for _ in range(rounds)]
    return {name: median(taken[name] for taken in times) for name in runs}


def report(what: str, ratio: float, goal: str, detail: str) -> None:
    print(f"{what:<58} {ratio:6.2f}x  (goal: {goal})  {detail}", flush=True)
