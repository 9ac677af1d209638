"""A new market folder: open for the coming days, with a made-up example. Nothing is ever overwritten."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Final
from zoneinfo import ZoneInfo

from lastgate.exchange._vocabulary.rules import Rules
from lastgate.tools._folder.listing import MARKET, table_files
from lastgate.tools._folder.presets import Preset
from lastgate.tools._folder.settings import FORMAT
from lastgate.tools._reading.faults import BadFile, Findings

DAYS: Final = 14
_EXAMPLE: Final = "# A made-up example. Delete its rows, here and in the other files, for an empty market.\n"
_EVENING_PRICES: Final = {19: 64, 20: 62, 21: 60}  # by the hour that delivery starts


def write_starter(folder: Path, preset: Preset, now: datetime) -> list[str]:
    """Returns the names of the files written."""
    now = now.astimezone(ZoneInfo(Rules(zones={}).timezone))
    texts = {MARKET: _market(preset), **_coming_days(preset, now), **_example(now)}
    if preset.auctions:
        texts["bids.csv"] = _EXAMPLE + "".join(f"{row}\n" for row in _bids(now))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        taken = [path for path in folder.iterdir() if path.name.lower() == MARKET]
        if taken := [*taken, *table_files(folder, Findings()).values()]:
            raise BadFile(taken[0], "this is here already, and `init` overwrites nothing; name a new folder")
        for name, text in texts.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise BadFile(error.filename or folder, f"cannot write here: {error.strerror}") from None
    return list(texts)


def _market(preset: Preset) -> str:
    template = Template(files(__package__).joinpath("template.toml").read_text(encoding="utf-8"))
    zones = "".join(f"[zones.{zone}]\ngate_minutes = {gate}\n\n" for zone, gate in preset.gates.items())
    text = template.substitute(
        preset._asdict(), format=FORMAT, products=list(preset.products), zones=zones[:-1]
    )
    if preset.auctions:
        text += files(__package__).joinpath("auctions.toml").read_text(encoding="utf-8")
    lines = [line.partition("  # ") for line in text.splitlines()]
    return "".join(f"{setting:<32}# {remark}\n" if remark else f"{setting}\n" for setting, _, remark in lines)


def _coming_days(preset: Preset, now: datetime) -> dict[str, str]:
    span = f"{_at(now, 0, 0)},{_at(now, DAYS, 0)}"
    pairs = [border.split() for border in preset.borders]
    return {
        "prices.csv": "# Made-up day-ahead prices. A period needs one to be balanced and settled.\n"
        "zone,start,end,day_ahead_price,balancing_price\n"
        + "".join(f"{zone},{span},50,\n" for zone in preset.gates),
        "capacities.csv": "# Made-up capacity left after day-ahead, one direction a row. It couples zones.\n"
        "from,to,start,end,mw\n" + "".join(f"{a},{b},{span},100\n{b},{a},{span},100\n" for a, b in pairs),
    }


def _example(now: datetime) -> dict[str, str]:
    """A wind farm is 20 MW short of its sale. It buys 5 back across the border, and hydro covers the rest."""
    morning, hour = _at(now, 1, 9), f"{_at(now, 1, 18)},{_at(now, 1, 19)}"
    tables = {
        "schedules": (
            "member,zone,start,end,sold_mw,bought_mw",
            f"wind,DK1,{hour},60,",
            f"city,DK1,{hour},,60",
        ),
        "forecasts": ("member,zone,start,end,production_mw,consumption_mw", f"wind,DK1,{hour},40,"),
        "offers": (
            "member,id,zone,start,end,direction,price,mw,min_mw,divisible,exclusive,multipart,unit",
            f"hydro,up1,DK1,{hour},up,70,30,,,,,",
        ),
        "orders": (
            "time,member,action,id,order,zone,start,end,side,price,mw,restriction,peak_mw",
            f"{morning},gas,order,ask1,,DK2,{hour},sell,55,10,,",
            f"{morning},wind,hit,take1,ask1,DK1,,,,55,5,,",
            *_evening_offers(now),
        ),
        "meters": ("member,zone,start,end,produced_mwh,consumed_mwh", f"wind,DK1,{hour},40,"),
    }
    return {f"{kind}.csv": _EXAMPLE + "\n".join(rows) + "\n" for kind, rows in tables.items()}


def _evening_offers(now: datetime) -> Iterator[str]:
    """A day's come as its contracts open, before the last day's close. So a bot always has some to meet."""
    for day in range(DAYS):
        for hour, price in _EVENING_PRICES.items():
            span = f"{_at(now, day, hour)},{_at(now, day, hour + 1)}"
            yield f"{_at(now, day - 1, 15)},gas,order,day{day + 1}-{hour},,DK1,{span},sell,{price},50,,"


def _bids(now: datetime) -> Iterator[str]:
    """For each coming day's noon: wind sells day-ahead to a city across a full border, and buys some back."""
    yield "member,id,auction,zone,start,end,side,price,mw,kind,min_ratio,parent,exclusive"
    for day in range(1, DAYS):
        noon = f"{_at(now, day, 12)},{_at(now, day, 13)}"
        for member, name, auction, zone, terms in (
            ("wind", "forecast", "DA", "DK1", "sell,0,900,"),
            ("hydro", "water", "DA", "DK1", "sell,45,300,"),
            ("plant", "load", "DA", "DK1", "buy,120,600,"),
            ("city", "load", "DA", "DK2", "buy,300,700,"),
            ("gas", "peak", "DA", "DK2", "sell,80,300,"),
            ("gas", f"run{day}", "DA", "DK2", "sell,60,150,block"),
            ("wind", "short", "IDA3", "DK1", "buy,70,40,"),
            ("hydro", "water", "IDA3", "DK1", "sell,48,100,"),
        ):
            yield f"{member},{name},{auction},{zone},{noon},{terms},,,"


def _at(now: datetime, days_on: int, hour: int) -> str:
    moment = datetime.combine(now.date() + timedelta(days=days_on), time(hour), now.tzinfo)
    return moment.isoformat(timespec="minutes")
