"""The demo's day: a small simulated one, in four Nordic zones that trade by the hour."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Final
from zoneinfo import ZoneInfo

from lastgate.tools._folder.presets import Preset
from lastgate.tools._simulate import day as simulated

_HOUR: Final = timedelta(hours=1)
_MIDNIGHT: Final = datetime(2025, 2, 12, tzinfo=ZoneInfo("Europe/Copenhagen"))
HOURS: Final = [_MIDNIGHT + n * _HOUR for n in range(24)]
BEGINS: Final = _MIDNIGHT - 5 * _HOUR
ENDS: Final = _MIDNIGHT + 24 * _HOUR

NORDIC: Final = Preset(
    "A simulated Nordic day",
    {"DK1": 60, "NO2": 120, "SE3": 60, "FI": 30},
    ("NO2 DK1", "SE3 DK1", "SE3 FI"),
    products=(60,),
)
_ORDERS: Final = 4000


def write_day(folder: Path, seed: int, matching: str) -> None:
    recipe = simulated.Recipe(NORDIC._replace(matching=matching), _ORDERS, seed)
    simulated.write_day(folder, _MIDNIGHT.date(), recipe)
