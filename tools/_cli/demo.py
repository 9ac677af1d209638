"""`lastgate demo`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from lastgate.tools._cli import app
from lastgate.tools._cli.options import Out


@app.command()
def demo(
    headless: Annotated[
        bool, typer.Option("--headless", help="Show a progress bar, not the viewer.")
    ] = False,
    out: Out = Path("demo-results"),
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The broker's port; 0 takes a free one.")
    ] = 0,
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses the wind, demand and prices.")] = 1,
    matching: Annotated[
        Literal["hit", "continuous"],
        typer.Option(help="Whether orders wait to be hit, or match by themselves."),
    ] = "hit",
) -> None:
    """Run a simulated Nordic day, live over MQTT, from the first order to the statement.

    DIR gets the results, with the day's market folder in DIR/market and its journal in DIR/state.
    """
    from lastgate.tools._demo.console import demo

    demo(out, port, seed, matching, headless)
