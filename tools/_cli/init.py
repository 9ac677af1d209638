from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from lastgate.tools._cli import app
from lastgate.tools._cli.options import PRESETS_HELP


class PresetName(StrEnum):
    ELBAS = "elbas"
    MODERN = "modern"
    AUCTIONS = "auctions"


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="Where to write it. Nothing is overwritten.")],
    preset: Annotated[
        PresetName | None,
        typer.Option(
            help=f"{PRESETS_HELP} auctions: modern, with a day-ahead and three intraday auctions.",
            case_sensitive=False,
        ),
    ] = None,
) -> None:
    """Write a commented market folder to start from."""
    import shlex
    from datetime import UTC, datetime

    from lastgate.tools._folder.presets import PLAIN, PRESETS
    from lastgate.tools._folder.starter import DAYS, write_starter
    from lastgate.tools._reading.faults import printable

    names = write_starter(folder, PRESETS[preset] if preset else PLAIN, datetime.now(UTC))
    place = printable(shlex.quote(str(folder)))
    print(f"Wrote {', '.join(names)} in {place}.")
    print(f"Its rows are made up: {DAYS} days of prices, capacities and offers, and a wind farm's bad hour.")
    print(f"Next: lastgate serve {place}, or lastgate replay {place} --out results")
