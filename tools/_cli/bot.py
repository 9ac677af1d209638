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
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A keyword of the bot's `main`. Repeat it for more."),
    ] = None,
) -> None:
    """Run a bot in a live market, until it returns or is stopped.

    `lastgate replay FOLDER --bot FILE` runs the same file in a backtest.
    """
    from lastgate.tools._bot_files.loading import BotFailed, load_bot
    from lastgate.tools._bot_files.parameters import one_setting, with_params
    from lastgate.tools._live.bot import run_live
    from lastgate.tools._live.event_loop import run

    try:
        main = load_bot(file)
        run(run_live(with_params(main, one_setting(param or [], [main])), url, hibernate_on_disconnect))
    except BotFailed as failure:
        sys.exit(str(failure))
