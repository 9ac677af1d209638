"""The demo's day as a market folder. Every figure is simulated, from the seed.

The day-ahead result sums to zero in each hour. Where a border's two prices differ, that market has used up
the capacity towards the dearer zone. The folder has the retailers' forecasts and meters, and the plants'
intraday orders and dearest regulation; the bots do the rest.
"""

import math
import random
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Final, NamedTuple
from zoneinfo import ZoneInfo

from lastgate.tools._demo.bots.regulation import GAS, HYDRO, Steps
from lastgate.tools._demo.bots.wind_farm import Wind
from lastgate.tools._folder.writer import replacing, write_csv


class Plant(NamedTuple):
    zone: str
    steps: Steps
    share: float  # of the demand that the wind leaves


_HOUR: Final = timedelta(hours=1)
_MIDNIGHT: Final = datetime(2025, 2, 12, tzinfo=ZoneInfo("Europe/Copenhagen"))
HOURS: Final = [_MIDNIGHT + n * _HOUR for n in range(24)]
BEGINS: Final = _MIDNIGHT - 5 * _HOUR
ENDS: Final = _MIDNIGHT + 24 * _HOUR

GATES_MINUTES: Final = {"DK1": 60, "NO2": 120, "SE3": 60, "FI": 30}
WIND_MW: Final = {"DK1": 400, "SE3": 250, "FI": 200}
MAKERS: Final = ("DK1", "FI")
PLANTS: Final = {
    "hydro-NO2": Plant("NO2", HYDRO, 0.36),
    "hydro-SE3": Plant("SE3", HYDRO, 0.34),
    "gas-DK1": Plant("DK1", GAS, 0.13),
    "gas-FI": Plant("FI", GAS, 0.17),
}
_PEAK_DEMAND_MW: Final = {"DK1": 550, "NO2": 450, "SE3": 750, "FI": 500}
_BORDERS: Final = (("NO2", "DK1"), ("SE3", "DK1"), ("SE3", "FI"))  # the cheaper zone first
_HEADERS: Final = {
    "prices": "zone,start,day_ahead_price",
    "capacities": "from,to,start,mw",
    "schedules": "member,zone,start,sold_mw,bought_mw",
    "forecasts": "time,member,zone,start,consumption_mw",
    "offers": "member,id,zone,start,direction,price,mw",
    "meters": "member,zone,start,consumed_mwh",
    "orders": "time,member,action,id,zone,start,side,price,mw",
}

Rows = Iterator[tuple[str, tuple[object, ...]]]  # each with its table's name


def wind(zone: str, seed: int) -> Wind:
    return Wind(WIND_MW[zone], f"{seed} {zone}")


def write_day(folder: Path, seed: int, matching: str) -> None:
    tables = defaultdict(list)
    chance = random.Random(seed)
    for start in HOURS:
        prices = _prices(start, seed, chance)
        for table, row in (
            *(("prices", (zone, start, f"{price:.2f}")) for zone, price in prices.items()),
            *_capacities(start, prices, chance),
            *_energy(start, seed, chance),
            *_orders(start, prices, chance),
            *_last_resort(start, prices),
        ):
            tables[table].append(
                [c.isoformat(timespec="minutes") if isinstance(c, datetime) else c for c in row]
            )
    tables["orders"].sort(key=lambda row: str(row[0]))
    for table, header in _HEADERS.items():
        write_csv(folder / f"{table}.csv", header.split(","), tables[table])
    with replacing(folder / "market.toml") as file:
        file.write(_settings(seed, matching))


def _settings(seed: int, matching: str) -> str:
    parts = [
        f"# A simulated Nordic day, seed {seed}. `lastgate demo` rewrites it: edit a copy.",
        f'[intraday]\nmatching = "{matching}"\nproducts = [60]',
        '[settlement]\nrule = "two-price"',
        *(f"[zones.{zone}]\ngate_minutes = {minutes}" for zone, minutes in GATES_MINUTES.items()),
        *(f"[members.maker-{zone}]\nphysical = false" for zone in MAKERS),
    ]
    return "\n\n".join(parts) + "\n"


def _load(start: datetime) -> float:
    """Demand as a share of its peak: low at night, high at breakfast and highest at dinner."""
    bumps = (8, 2.2, 0.22), (13, 3.5, 0.14), (18, 2.6, 0.27)
    return 0.7 + sum(height * math.exp(-(((start.hour - at) / width) ** 2)) for at, width, height in bumps)


def _prices(start: datetime, seed: int, chance: random.Random) -> dict[str, float]:
    """Hydro is steady. At the peaks, and in a lull, the zones that burn gas split off."""
    load = _load(start)
    lull = {zone: 0.5 - float(wind(zone, seed).mw(start, 24)) / WIND_MW[zone] for zone in WIND_MW}
    hydro = 42 + 70 * (load - 0.7) + chance.uniform(-1.5, 1.5)
    denmark = hydro + max(0, 150 * (load - 0.85) + 25 * lull["DK1"])
    sweden = max(hydro, denmark - 8)
    finland = sweden + max(0, 120 * (load - 0.88) + 30 * lull["FI"])
    return {
        "DK1": round(denmark, 2),
        "NO2": round(hydro, 2),
        "SE3": round(sweden, 2),
        "FI": round(finland, 2),
    }


def _capacities(start: datetime, prices: dict[str, float], chance: random.Random) -> Rows:
    for cheap, dear in _BORDERS:
        yield (
            "capacities",
            (cheap, dear, start, 0 if prices[dear] > prices[cheap] else chance.randrange(15, 50, 5)),
        )
        yield "capacities", (dear, cheap, start, chance.randrange(20, 70, 5))


def _energy(start: datetime, seed: int, chance: random.Random) -> Rows:
    left_mw = 0
    for zone, peak_mw in _PEAK_DEMAND_MW.items():
        member, bought_mw = f"retail-{zone}", round(peak_mw * _load(start))
        cold = math.sin(start.hour / 2.3 + random.Random(f"{seed} {zone} cold").uniform(0, math.tau))
        forecast_mw = bought_mw * (1 + 0.03 * cold + chance.gauss(0, 0.01))
        yield "schedules", (member, zone, start, None, bought_mw)
        yield "forecasts", (start - 2 * _HOUR, member, zone, start, f"{forecast_mw:.1f}")
        yield "meters", (member, zone, start, f"{forecast_mw * chance.gauss(1, 0.004):.1f}")
        left_mw += bought_mw
    for zone in WIND_MW:
        sold_mw = round(wind(zone, seed).mw(start, 24))
        yield "schedules", (f"wind-{zone}", zone, start, sold_mw, None)
        left_mw -= sold_mw
    sold = {member: round(left_mw * plant.share) for member, plant in PLANTS.items()}
    sold["hydro-NO2"] += left_mw - sum(sold.values())
    for member, sold_mw in sold.items():
        yield "schedules", (member, PLANTS[member].zone, start, sold_mw, None)


def _orders(start: datetime, prices: dict[str, float], chance: random.Random) -> Rows:
    """A plant sells above the day-ahead price and buys back below it, a little inside its regulation."""
    for member, plant in PLANTS.items():
        for step, (_, distance) in enumerate(plant.steps[:3], 1):
            for side, sign in ("sell", 1), ("buy", -1):
                time = max(BEGINS, start - timedelta(minutes=chance.randrange(7 * 60, 16 * 60)))
                price = prices[plant.zone] + sign * distance * chance.uniform(0.4, 0.8)
                name = f"{member}-{start.hour + 1:02}-{side}{step}"
                mw = chance.randrange(5, 10 + 5 * step)
                yield "orders", (time, member, "order", name, plant.zone, start, side, f"{price:.2f}", mw)


def _last_resort(start: datetime, prices: dict[str, float]) -> Rows:
    """With these, the folder balances also when it is replayed without the demo's bots."""
    for member, plant in PLANTS.items():
        for direction, sign in ("up", 1), ("down", -1):
            price = prices[plant.zone] + sign * (plant.steps[-1][1] + 5)
            yield "offers", (member, f"last-{direction}", plant.zone, start, direction, f"{price:.2f}", 80)
