"""`lastgate simulate`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from lastgate.tools._cli import app
from lastgate.tools._cli.options import Preset


@app.command()
def simulate(
    folder: Annotated[
        Path,
        typer.Argument(metavar="FOLDER", help="It gets a market folder for each day, named by its date."),
    ],
    days: Annotated[int, typer.Option(metavar="N", min=1, max=3660, help="How many days.")] = 1,
    orders: Annotated[
        int, typer.Option(metavar="N", min=100, max=2_000_000, help="About how many orders a day has.")
    ] = 12_000,
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses the wind, load, prices and orders.")] = 1,
    preset: Preset = None,
    start: Annotated[
        datetime,
        typer.Option(metavar="DATE", formats=["%Y-%m-%d"], show_default="2025-02-01", help="The first day."),
    ] = datetime(2025, 2, 1),
) -> None:
    """Make up market days to try bots on: orders, forecasts, regulation and readings."""
    from lastgate.tools._folder.presets import PRESETS
    from lastgate.tools._simulate import console
    from lastgate.tools._simulate.day import USUAL, Recipe

    console.simulate(folder, start.date(), days, Recipe(PRESETS[preset] if preset else USUAL, orders, seed))
