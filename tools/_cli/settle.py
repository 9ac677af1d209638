"""`lastgate settle`."""

from typing import Annotated

import typer

from lastgate.tools._cli import app
from lastgate.tools._cli.options import JsonLogs, Out


@app.command()
def settle(
    url: Annotated[str, typer.Argument(metavar="URL", help="The operator's URL, or its credentials file.")],
    out: Out,
    once: Annotated[bool, typer.Option("--once", help="Stop on catching up with the feed.")] = False,
    json_logs: JsonLogs = False,
) -> None:
    """Settle a running market from the operator's feed, as a process of its own."""
    import asyncio

    from lastgate.gateway._shared.logs import configure_logs
    from lastgate.gateway._shared.wire import Address
    from lastgate.tools._live.event_loop import on_stop_signal, run
    from lastgate.tools._live.settle import settle_over_mqtt

    async def until_stopped() -> None:
        stop = asyncio.Event()
        on_stop_signal(stop.set)
        await settle_over_mqtt(Address.parse(url), out, stop, once)

    configure_logs(json_logs)
    run(until_stopped())
