"""`lastgate replay`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from lastgate.tools._cli import app


@app.command()
def replay(
    sources: Annotated[
        list[Path], typer.Argument(metavar="SOURCE...", help="Market folders, or state folders of live runs.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write the results. With --bot it may be left out."),
    ] = None,
    rule: Annotated[
        Literal["two-price", "one-price", "nordic", "real-time"] | None,
        typer.Option(help="Settle under this rule, not the market's own."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Sources to run at once; by default one a core.")
    ] = None,
    bot: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[MEMBER=]FILE",
            help="Let this bot trade, as MEMBER or else under the file's name. Repeat it for several bots.",
        ),
    ] = None,
    latency: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The delay each way between bots and market, such as 250ms or 2s."),
    ] = None,
) -> None:
    """Run market days with no broker and no waiting, and write the results.

    Several sources are spread over the cores, and each gets a folder of its own name in DIR.
    """
    from lastgate.exchange._vocabulary.errors import BadInput
    from lastgate.tools._replay.console import replay_many, replay_one

    if bot:
        from lastgate.tools._backtest.console import backtest_one

        if len(sources) > 1:
            raise BadInput("--bot takes one market folder at a time")
        backtest_one(sources[0], bot, out, latency or "0", rule)
    elif latency is not None:
        raise BadInput("--latency delays bots: give --bot FILE too")
    elif out is None:
        raise BadInput("say where to write the results: --out DIR")
    elif len(sources) > 1:
        replay_many(sources, out, rule, jobs)
    else:
        replay_one(sources[0], out, rule)
