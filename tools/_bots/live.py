"""`lastgate bot` once its options are read."""

import asyncio
from contextlib import AsyncExitStack, suppress

from lastgate.exchange._errors import BadInput
from lastgate.gateway import connect
from lastgate.tools._bots.file import Main, run_bot
from lastgate.tools._running import on_stop_signal


async def run_live(main: Main, url: str, hibernate_on_disconnect: bool) -> None:
    """A stop signal cancels the bot with its connection still open, so that it can withdraw its orders."""
    task = asyncio.current_task()
    assert task is not None

    def stop() -> None:
        task.cancel()

    on_stop_signal(stop)
    with suppress(asyncio.CancelledError):
        async with AsyncExitStack() as exits:
            try:
                connection = connect(url, hibernate_on_disconnect=hibernate_on_disconnect)
                market = await exits.enter_async_context(connection)
            except ValueError as error:
                raise BadInput(str(error)) from None
            await run_bot(main, market)
