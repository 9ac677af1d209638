"""The engine beside lightmatchingengine and liquibook.

Each contender gets the same flow as tuples, builds its own order objects, and hands back its trades, which
must agree. Ours also validates, keeps gates and accounts, and makes every event. No JSON, journal or broker.
"""

import site
from functools import partial
from pathlib import Path

from flows import NOW_MS, ONE_ZONE, Step, cpu_seconds, medians, order_flow, report

from lastgate.clearing._engine import Engine
from lastgate.exchange._vocabulary.commands import Cancel, Order
from lastgate.exchange._vocabulary.events import Trade

for peers in Path(__file__).parent.parent.glob(".venv-bench/lib/*/site-packages"):
    site.addsitedir(str(peers))

STEPS, PART, GROUP = 400_000, 5000, 100
Trades = list[tuple[int, int]]  # price and kW


class Ours:
    """Events are taken after each group of commands."""

    def __init__(self) -> None:
        self.engine = Engine(ONE_ZONE)
        self.trades: Trades = []

    def run(self, steps: list[Step]) -> None:
        engine, apply = self.engine, self.engine.apply
        for first in range(0, len(steps), GROUP):
            for member, name, zone, contract, side, price_cents, kw in steps[first : first + GROUP]:
                apply(
                    NOW_MS,
                    member,
                    Order(name, zone, contract, side, price_cents, kw) if kw else Cancel("c", name),
                )
            self.trades += [
                (event.price_cents, event.kw) for event in engine.out.feed if type(event) is Trade
            ]
            engine.forget_events()


class Light:
    def __init__(self) -> None:
        from lightmatchingengine.lightmatchingengine import LightMatchingEngine

        self.engine, self.ids = LightMatchingEngine(), {}
        self.trades: Trades = []

    def run(self, steps: list[Step]) -> None:
        add, cancel, ids = self.engine.add_order, self.engine.cancel_order, self.ids
        for _, name, _, contract, side, price_cents, kw in steps:
            if not kw:
                cancel(ids.pop(name), contract)
                continue
            order, trades = add(contract, price_cents, kw, 1 if side == "buy" else 2)
            ids[name] = order.order_id
            if trades:
                self.trades += [(t.trade_price, t.trade_qty) for t in trades if t.order_id != order.order_id]


class Liquibook:
    def __init__(self) -> None:
        import liquibook

        trades = self.trades = Trades()

        class Listener(liquibook.OrderListener):
            def on_accept(self, order: object) -> None: ...
            def on_cancel(self, order: object) -> None: ...
            def on_fill(self, order: object, other: object, kw: int, price_cents: int) -> None:
                trades.append((price_cents, kw))

        self.book, self.listener, self.make, self.orders = (
            liquibook.DepthOrderBook(),
            Listener(),
            liquibook.SimpleOrder,
            {},
        )
        self.book.set_order_listener(self.listener)

    def run(self, steps: list[Step]) -> None:
        add, cancel, make, orders = self.book.add, self.book.cancel, self.make, self.orders
        for _, name, _, _, side, price_cents, kw in steps:
            if kw:
                order = orders[name] = make(side == "buy", price_cents, kw)
                add(order)
            else:
                cancel(orders.pop(name))


def rates(contenders: dict, book: list[Step], flow: list[Step]) -> tuple[dict[str, float], dict[str, Trades]]:
    """Commands a second: the median over the flow's parts, at which the contenders take turns."""
    running = {name: make() for name, make in contenders.items()}
    book, flow, parts = list(map(tuple, book)), list(map(tuple, flow)), {}
    for name, contender in running.items():
        contender.run(book)
        parts[name] = iter([flow[first : first + PART] for first in range(0, len(flow), PART)])

    def run(name: str) -> float:
        return PART / cpu_seconds(partial(running[name].run, next(parts[name])))

    rate = medians({name: partial(run, name) for name in running}, len(flow) // PART)
    return rate, {name: contender.trades for name, contender in running.items()}


def beside_peers(title: str, resting: int, goals: dict[str, str]) -> None:
    contenders = {"ours": Ours, "lightmatchingengine": Light, "liquibook": Liquibook}
    rate, trades = rates(contenders, *order_flow(resting, STEPS))
    for peer, goal in goals.items():
        assert trades[peer] == trades["ours"], f"{peer} made other trades"
        detail = f"{rate['ours']:,.0f} against {rate[peer]:,.0f} a second; {len(trades[peer]):,} trades agree"
        report(f"engine, {title}, beside {peer}", rate["ours"] / rate[peer], goal, detail)


if __name__ == "__main__":
    beside_peers("thin book", 100, {"lightmatchingengine": "1.3", "liquibook": "none"})
    beside_peers("20,000 resting", 20_000, {"lightmatchingengine": "2", "liquibook": "1"})
