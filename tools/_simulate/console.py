"""`lastgate simulate` as the user sees it. Nothing is ever overwritten."""

import shlex
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.tools._folder.listing import MARKET
from lastgate.tools._reading.faults import BadFile, counted, printable
from lastgate.tools._replay.console import progress_bar
from lastgate.tools._simulate.day import Recipe, market_toml, write_day


def simulate(folder: Path, first: date, days: int, recipe: Recipe) -> None:
    if not 1980 <= first.year <= 2180:
        raise BadInput("--start lies between the years 1980 and 2180")
    dates = [first + timedelta(days=n) for n in range(days)]
    try:
        missing = [day for day in dates if not _is_written(folder / str(day), market_toml(day, recipe))]
        folder.mkdir(parents=True, exist_ok=True)
        with progress_bar("Simulating") as progress:
            for done, day in enumerate(missing, 1):
                with TemporaryDirectory(
                    prefix=".", dir=folder
                ) as scratch:  # a day appears whole, or not at all
                    (draft := Path(scratch, "day")).mkdir()
                    write_day(draft, day, recipe)
                    draft.rename(folder / str(day))
                progress(done / len(missing))
    except OSError as error:
        raise BadFile(folder, f"cannot write here: {error.strerror}") from None
    span = str(first) if days == 1 else f"{first} to {dates[-1]}"
    kept = f" {days - len(missing)} of them stood there already." if len(missing) < days else ""
    print(f"{counted(days, 'simulated day')} in {printable(str(folder))}: {span}.{kept}")
    print(f"Next: lastgate replay {printable(shlex.quote(str(folder / str(first))))} --bot FILE")


def _is_written(day: Path, settings: str) -> bool:
    if not day.exists():
        return False
    if not (day / MARKET).is_file() or (day / MARKET).read_bytes() != settings.encode():
        cause = (
            "this is here already with other settings, and `simulate` overwrites nothing; name a new folder"
        )
        raise BadFile(day, cause)
    return True
