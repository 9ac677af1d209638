"""`lastgate reserves`."""

from pathlib import Path
from typing import Annotated

import typer

from lastgate.tools._cli import app


@app.command()
def reserves(
    file: Annotated[Path, typer.Argument(help="The auction, described in TOML.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the tables, chart and market folder go.")],
) -> None:
    """Clear the day-ahead auction of reserves and flexibility rights."""
    from rich.console import Console

    from lastgate.tools._reading.faults import printable
    from lastgate.tools._reserves.run import run_auction
    from lastgate.tools._reserves.screen import show

    console = Console(highlight=False, markup=False, emoji=False)
    for part in show(*run_auction(file, out)):
        console.print(part)
    console.print(
        printable(f"The results are in {out}, and the market folder is {out / 'market'}."), soft_wrap=True
    )
