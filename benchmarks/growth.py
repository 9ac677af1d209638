"""What ten times as much costs, what a resting order weighs, and whether a long run's memory levels off."""

import gc
import tracemalloc
from datetime import date, timedelta
from functools import partial
from itertools import chain
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from flows import NOW_MS, ONE_ZONE, Step, cpu_seconds, medians, order_flow, report
from msgspec import json

from lastgate.clearing._commands import Meter, Need, Offer, Price
from lastgate.clearing._engine import Engine
from lastgate.clearing._stepping import step_to
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.commands import Order
from lastgate.exchange._vocabulary.rules import OPERATOR
from lastgate.exchange._vocabulary.units import HOUR_MS
from lastgate.gateway._server.live.venue import BATCH_COMMANDS
from lastgate.gateway._server.sequencing.sequencer import Sequencer
from lastgate.tools._results import Results

OPEN = tuple(c.name for c in Calendar(ONE_ZONE).day(date(2024, 1, 30)) if c.start_ms > NOW_MS + HOUR_MS)


def cost(steps: list[Step]) -> float:
    """Through the sequencer and the public feeds, in batches as large as a busy server's."""
    sequencer = Sequencer(ONE_ZONE)

    def work() -> None:
        for first in range(0, len(steps), BATCH_COMMANDS):
            for step in steps[first : first + BATCH_COMMANDS]:
                sequencer.receive(NOW_MS, step.member, [step.command()])
            sequencer.close()

    return cpu_seconds(work)


def tenfold() -> None:
    cases = {
        "orders": lambda n: order_flow(100, 50_000 * n),
        "resting orders, and so orders": lambda n: order_flow(10_000 * n, 40_000 * n),
        "contracts, for the same orders": lambda n: order_flow(2000, 100_000, contracts=OPEN[: 9 * n]),
        "members, for the same orders": lambda n: order_flow(2000, 100_000, members=100 * n),
    }
    for title, flow in cases.items():
        s = medians({n: partial(cost, [*chain(*flow(n))]) for n in (1, 10)}, 3)
        report(
            f"ten times the {title}", s[10] / s[1], "at most about 10", f"{s[10]:.2f} against {s[1]:.2f} s"
        )


def traced_bytes() -> int:
    gc.collect()
    return tracemalloc.get_traced_memory()[0]


def resting_order() -> None:
    texts = [(step.member, json.encode(step.command())) for step in order_flow(100_000, 0)[0]]
    engine = Engine(ONE_ZONE)
    tracemalloc.start()
    for member, text in texts:
        engine.apply(NOW_MS, member, json.decode(text, type=Order))
    engine.forget_events()
    print(f"a resting order: {traced_bytes() / len(texts):.0f} bytes (goal: under 600)")
    tracemalloc.stop()


def month() -> None:
    """Each hour: 200 orders, offers, a need and readings, through the sequencer and settlement."""
    chance, sequencer, sizes = Random(1), Sequencer(ONE_ZONE), {}
    calendar = sequencer.engine.calendar
    with TemporaryDirectory() as out, Results(Path(out)) as results:
        tracemalloc.start()
        for day in range(1, 31):
            for hour in calendar.day(date(2024, 1, 30) + timedelta(day)):
                if hour.name.startswith("PH"):
                    trade_an_hour(sequencer, chance, hour)
                    results.take(sequencer.close().feed)
            results.write()
            sizes[day] = traced_bytes() / 1e6
        tracemalloc.stop()
    peaks = [max(sizes[day] for day in range(first, first + 10)) for first in (1, 11, 21)]
    detail = "peaks by ten days: " + ", ".join(f"{peak:.1f} MB" for peak in peaks)
    report("memory in days 21 to 30, beside 11 to 20", peaks[2] / peaks[1], "about 1", detail)


def trade_an_hour(sequencer: Sequencer, chance: Random, hour) -> None:
    now_ms, name = hour.start_ms - 2 * HOUR_MS, hour.name
    where = {"zone": "A", "contract": name}
    step_to(sequencer.engine, now_ms, sequencer.submit)
    sequencer.receive(
        now_ms,
        OPERATOR,
        [Price(f"p{name}", **where, day_ahead_cents=4000), Need(f"n{name}", **where, kw=9000)],
    )
    for member in map(str, range(10)):
        sides = chance.choices(["buy", "sell"], k=20)
        commands = [
            Order(f"{name}.{n}", "A", name, side, chance.randint(3900, 4100), 1000)
            for n, side in enumerate(sides)
        ]
        commands.append(Offer(f"f{name}", **where, offer="up", direction="up", price_cents=5000, kw=2000))
        commands.append(Meter(f"m{name}", zone="A", start_ms=hour.start_ms - 4 * HOUR_MS, produced_wh=10**6))
        sequencer.receive(now_ms, member, commands)


if __name__ == "__main__":
    tenfold()
    resting_order()
    month()
