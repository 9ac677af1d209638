"""Seeded random markets over meshed zones, and commands of every type for them."""

from random import Random

from lastgate.exchange._vocabulary import commands as c
from lastgate.exchange._vocabulary.rules import OPERATOR, Border, IntradayRules, Member, Rules, Zone
from lastgate.exchange._vocabulary.units import MINUTE_MS, QUARTER_MS
from support import at

ZONES = "DBEAC"
BORDERS = ["AB", "AC", "BC", "BD", "CD", "DE"]
MEMBERS = ["ash", "birch", "cedar"]
CONTRACTS = [
    *["PH-20240130-19"] * 4,
    "PH-20240130-20",
    "HH-20240130-37",
    "QH-20240130-74",
    "QH-20240130-76",
    "PH-20240130-19_PH-20240130-20",
]


def random_rules(seed):
    chance = Random(seed)
    ramps = [None, 1500] if seed % 3 == 0 else [None]
    return Rules(
        {zone: Zone(chance.choice([5, 30, 60, 120])) for zone in ZONES},
        period_minutes=chance.choice([15, 60]),
        price_limit_cents=1200,
        intraday=IntradayRules(
            matching="hit" if seed % 5 == 4 else "continuous",
            self_trade="reject" if seed % 4 == 1 else "allow",
        ),
        borders=tuple(
            Border(tuple(pair), chance.choice([30, 60, 90]), chance.choice(ramps)) for pair in BORDERS
        ),
        members={"cedar": Member(max_order_kw=2000, max_position_kw=6000, credit_cents=4000)},
    )


def random_commands(seed, count):
    """(time, member, command), from four hours before delivery until the last gates close."""
    chance, placed, now_ms = Random(seed), [], at("13:00")
    scale = 100_000 if seed % 7 == 6 else 4000  # some markets have capacity to spare

    def capacity(name, zones, first, last):
        start_ms, end_ms = (at("17:00") + quarter * QUARTER_MS for quarter in (first, last))
        return c.Capacity(name, *zones, chance.randrange(0, scale, 50), start_ms, end_ms)

    def quantity():
        return chance.choice([100, 500, 1000, 1000, 1000, 2500, 2500, 300, 700, 1500] * 4 + [0, 150])

    def order(name, **options):
        side, price = chance.choice(["buy", "sell"]), chance.randrange(-1000, 1001, 125)
        price += 250 if side == "sell" else -250
        return c.Order(
            name, chance.choice(ZONES), chance.choice(CONTRACTS), side, price, quantity(), **options
        )

    def hit(name):
        number = round(len(placed) * chance.uniform(0.3, 0.9))
        price, kw = chance.choice([None] * 9 + [0]), chance.choice([None, None, 100, quantity()])
        return c.Hit(name, chance.choice(ZONES), number, price, kw)

    for pair in BORDERS:
        for zones in pair, pair[::-1]:
            yield now_ms, OPERATOR, capacity(f"open {zones}", zones, 0, 8)
    for index in range(count):
        now_ms += chance.choice([0, 0, 1, 3]) * (300 * MINUTE_MS // count // 1000 * 1000)
        name, member, pair = f"k{index}", chance.choice(MEMBERS), chance.sample(chance.choice(BORDERS), 2)
        owner, target = chance.choice(placed[-30:] or [(member, "none")])
        first = chance.randrange(8)
        iceberg = order(name, peak_kw=chance.choice([100, 300]))
        iceberg.peak_step_cents = chance.choice([0, 125]) * (1 if iceberg.side == "sell" else -1)
        legs = [order(f"{name}.{leg}") for leg in range(chance.randint(1, 3))]
        for leg in legs:
            leg.price_cents, leg.kw = 1100 if leg.side == "buy" else -1100, chance.choice([100, 1000])
        place = chance.choice([(pair[0], None), pair])
        choices = [
            (40, member, order(name)),
            (8, member, order(name, restriction=chance.choice(["ioc", "fok"]))),
            (8, member, iceberg),
            (4, member, order(name, expires_ms=now_ms + 10 * MINUTE_MS)),
            (4, member, c.Basket(name, legs)),
            (8, owner, c.Modify(name, target, chance.choice([None, order("").price_cents]), quantity())),
            (5, chance.choice([owner, owner, member]), c.Cancel(name, target)),
            (0.5, member, c.CancelAll(name, chance.choice([None, *CONTRACTS]))),
            (3, owner, c.Hibernate(name, target)),
            (5, owner, c.Reactivate(name, target)),
            (0.5, member, c.OnDisconnect(name, chance.random() < 0.5)),
            (0.5, member, c.Disconnected(name)),
            (40 if seed % 5 == 4 else 10, member, hit(name)),
            (4, member, c.Hits(name, [hit(f"{name}.1"), hit(f"{name}.2")])),
            (6, OPERATOR, capacity(name, pair, first, chance.randint(first + 1, 8))),
            (0.5, OPERATOR, c.Halt(name, *place)),
            (4, OPERATOR, c.Resume(name, *place)),
            (2, OPERATOR, c.CancelTrade(name, chance.randint(1, 1 + index // 4))),
        ]
        [(_, member, command)] = chance.choices(choices, [weight for weight, _, _ in choices])
        if isinstance(command, c.Order):
            placed.append((member, name))
        yield now_ms, member, command
