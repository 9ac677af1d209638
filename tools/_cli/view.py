"""`lastgate view`."""

from typing import Annotated

import typer

from lastgate.tools._cli import app


@app.command()
def view(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[SOURCE]",
            help="A URL, a credentials file, a market folder, a state folder, or a backtest's results. "
            "By default, state/credentials/guest.",
        ),
    ] = None,
    member: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="In a recorded day, show this member's orders; by default the first bot's."
        ),
    ] = None,
) -> None:
    """Watch a market in the terminal, trade in it as a member, or play a recorded day."""
    import gc
    import sys

    from lastgate.exchange._vocabulary.errors import BadInput
    from lastgate.gateway._shared.logs import configure_logs
    from lastgate.tools._live.event_loop import run
    from lastgate.tools._viewer.opening import open_viewer

    configure_logs(level="critical")
    viewer = open_viewer(source, member)
    if not sys.stdin.isatty():
        raise BadInput("the viewer needs a terminal; for results in files, run `lastgate replay`")
    gc.freeze()  # each look that the collector took at all the modules and rows would stall the screen
    gc.set_threshold(20_000)
    if error := run(viewer.run_async()):
        raise error
    raise typer.Exit(viewer.return_code or 0)
