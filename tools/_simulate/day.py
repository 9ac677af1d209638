"""One simulated day as a market folder. It depends on its recipe and date alone."""

import random
from datetime import date
from pathlib import Path
from typing import Final, NamedTuple

import numpy as np

from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.tools._folder import load_rules
from lastgate.tools._folder.listing import MARKET
from lastgate.tools._folder.presets import PLAIN, Preset
from lastgate.tools._folder.settings import FORMAT
from lastgate.tools._folder.writer import replacing, write_csv
from lastgate.tools._simulate.flow import Flow
from lastgate.tools._simulate.members import BATTERY, MARKET_MAKER, REGULATION, trader
from lastgate.tools._simulate.outlook import Outlook
from lastgate.tools._simulate.tables import Tables, capacities

USUAL: Final = PLAIN._replace(products=(60, 15), period_minutes=15)


class Recipe(NamedTuple):
    preset: Preset = USUAL
    orders: int = 12_000
    seed: int = 1


def write_day(folder: Path, day: date, recipe: Recipe) -> None:
    """Into a folder that exists."""
    with replacing(folder / MARKET) as file:
        file.write(market_toml(day, recipe))
    rules = load_rules(folder)
    contracts = Calendar(rules).day(day)
    chance = random.Random(f"{recipe.seed} {day}")
    outlook = Outlook(rules, contracts, np.random.RandomState(chance.getrandbits(32)))
    offered = list(capacities(outlook, recipe.preset.borders, chance))
    flow = Flow(rules, outlook, offered, chance)
    flow.run(contracts, recipe.orders)
    for name, (header, rows) in Tables(rules, outlook, offered, flow).all().items():
        write_csv(folder / f"{name}.csv", header.split(","), rows)


def market_toml(day: date, recipe: Recipe) -> str:
    preset = recipe.preset
    parts = [
        f"# A simulated day: {day}, with seed {recipe.seed} and about {recipe.orders} orders.\n"
        f"format = {FORMAT}\nsimulated = true\nperiod_minutes = {preset.period_minutes}",
        f'[intraday]\nmatching = "{preset.matching}"\nproducts = {list(preset.products)}\n'
        f"max_block_hours = {preset.max_block_hours}",
        '[balancing]\noffer_bounds = "none"\npublish = "delivered"',
        f'[settlement]\nrule = "{preset.rule}"',
        *(f"[zones.{zone}]\ngate_minutes = {minutes}" for zone, minutes in preset.gates.items()),
        *(f"[members.{member}]\nphysical = false" for member in (*map(trader, preset.gates), MARKET_MAKER)),
        f"[members.{REGULATION}]",
        f"[members.{BATTERY}.battery]\nmw = 10\nmwh = 20\nefficiency = 0.9",
    ]
    return "\n\n".join(parts) + "\n"
