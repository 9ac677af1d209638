"""`lastgate replay`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from lastgate.tools._cli import app

if TYPE_CHECKING:
    from lastgate.exchange._vocabulary.rules import SettlementRule


@app.command()
def replay(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="SOURCE...", help="Market folders, a folder of them, or state folders of live runs."
        ),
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
        int | None, typer.Option(metavar="N", min=1, help="Runs to make at once; by default one a core.")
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
    param: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE,...",
            help="A keyword of the bot's `main`, with the values to try. Repeat it for more.",
        ),
    ] = None,
) -> None:
    """Run market days with no broker and no waiting, and write the results.

    Several sources are spread over the cores, and each gets a folder of its own name in DIR. With --bot,
    every day is run with every combination of the parameters, and DIR/runs.csv compares the runs.
    """
    from lastgate.exchange._vocabulary.errors import BadInput
    from lastgate.tools._replay.console import replay_many, replay_one
    from lastgate.tools._study.plan import find_days

    days = find_days(sources)
    is_one = len(sources) == 1 and days == sources
    if bot:
        _backtest(days, is_one, bot, param or [], out, latency or "0", rule, jobs)
    elif latency is not None or param:
        raise BadInput(f"{'--param' if param else '--latency'} is for bots: give --bot FILE too")
    elif out is None:
        raise BadInput("say where to write the results: --out DIR")
    elif is_one:
        replay_one(days[0], out, rule)
    else:
        replay_many(days, out, rule, jobs)


def _backtest(
    days: list[Path],
    is_one: bool,
    bots: list[str],
    params: list[str],
    out: Path | None,
    latency: str,
    rule: "SettlementRule | None",
    jobs: int | None,
) -> None:
    from lastgate.tools._backtest.run import read_bots, read_latency
    from lastgate.tools._bot_files.loading import BotFailed
    from lastgate.tools._bot_files.parameters import has_many

    terms = read_bots(bots), params, out, read_latency(latency), rule
    try:
        if is_one and not has_many(params):
            from lastgate.tools._backtest.console import backtest_one

            backtest_one(days[0], *terms)
        else:
            from lastgate.tools._study.console import study_many

            study_many(days, *terms, jobs)
    except BotFailed as failure:
        sys.exit(str(failure))
