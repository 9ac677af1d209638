"""`lastgate explain`."""

from pathlib import Path
from typing import Annotated

import typer

from lastgate.tools._cli import app


@app.command()
def explain(
    results: Annotated[Path, typer.Argument(metavar="RESULTS", help="A results folder.")],
    member: Annotated[str, typer.Option(metavar="NAME", help="The member, as in statement.csv.")],
    start: Annotated[
        str, typer.Option(metavar="TIME", help="A time in the period; with no offset, by the market's clock.")
    ],
) -> None:
    """Show how a member's money in one period came about."""
    from lastgate.tools._results.explain import explanation

    for line in explanation(results, member, start):
        print(line)
