"""`lastgate replay`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from lastgate.tools._cli import app
from lastgate.tools._cli.options import Out


@app.command()
def replay(
    sources: Annotated[
        list[Path], typer.Argument(metavar="SOURCE...", help="Market folders, or state folders of live runs.")
    ],
    out: Out,
    rule: Annotated[
        Literal["two-price", "one-price", "nordic", "real-time"] | None,
        typer.Option(help="Settle under this rule, not the market's own."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Sources to run at once; by default one a core.")
    ] = None,
) -> None:
    """Run market days with no broker and no waiting, and write the results.

    Several sources are spread over the cores, and each gets a folder of its own name in DIR.
    """
    from lastgate.tools._replay.console import replay_many, replay_one

    if len(sources) > 1:
        replay_many(sources, out, rule, jobs)
    else:
        replay_one(sources[0], out, rule)
