"""`lastgate bot`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from lastgate.tools._cli import app


@app.command()
def bot(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Python that defines `async def main(market)`.")
    ],
    url: Annotated[str, typer.Argument(metavar="URL", help="A member's URL, or its credentials file.")],
    hibernate_on_disconnect: Annotated[
        bool,
        typer.Option(
            "--hibernate-on-disconnect", help="Take the member's orders out of the book when the bot goes."
        ),
    ] = False,
) -> None:
    """Run a bot in a live market, until it returns or is stopped.

    `lastgate replay FOLDER --bot FILE` runs the same file in a backtest.
    """
    from lastgate.tools._bot_files.loading import BotFailed, load_bot
    from lastgate.tools._live.bot import run_live
    from lastgate.tools._live.event_loop import run

    try:
        run(run_live(load_bot(file), url, hibernate_on_disconnect))
    except BotFailed as failure:
        sys.exit(str(failure))
