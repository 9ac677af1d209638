from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from lastgate.tools._cli import app


class Mark(StrEnum):
    POINT = "."
    COMMA = ","


class Order(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


@app.command("import")
def import_(
    files: Annotated[
        list[Path], typer.Argument(help="Recorded orders or trades, prices, bids, or a network.")
    ],
    into: Annotated[Path, typer.Option(metavar="FOLDER", help="The market folder. It is made if need be.")],
    zone: Annotated[str | None, typer.Option(help="The zone of a file that names none.")] = None,
    timezone: Annotated[
        str | None, typer.Option(help="Of times with no offset, and of a new market.")
    ] = None,
    currency: Annotated[str | None, typer.Option(help="Of a new market.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The code page of files that are not Unicode.")] = None,
    decimal: Annotated[
        Mark | None, typer.Option(help="The decimal mark, where 1,234 leaves it open.")
    ] = None,
    dates: Annotated[Order | None, typer.Option(help="How to read 03/04/2024.")] = None,
) -> None:
    """Recognise outside files and add them to a market folder."""
    import sys

    from lastgate.tools._importers import Options, import_files

    options = Options(zone, timezone, currency, encoding, decimal and decimal.value, dates and dates.value)
    outcome = import_files(files, into, options)
    print("\n".join(outcome.lines))
    for warning in outcome.warnings:
        print(f"warning: {warning}", file=sys.stderr)
