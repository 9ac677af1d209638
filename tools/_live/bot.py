"""`lastgate bot` once its options are read."""

import asyncio
import signal
from contextlib import AsyncExitStack, suppress

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway import connect
from lastgate.tools._bot_files.loading import Main, run_bot


async def run_live(main: Main, url: str, hibernate_on_disconnect: bool) -> None:
    """A stop signal cancels the bot with its connection still open, so that it can withdraw its orders."""
    _cancel_on_signal()
    with suppress(asyncio.CancelledError):
        async with AsyncExitStack() as exits:
            try:
                connection = connect(url, hibernate_on_disconnect=hibernate_on_disconnect)
                market = await exits.enter_async_context(connection)
            except ValueError as error:
                raise BadInput(str(error)) from None
            await run_bot(main, market)


def _cancel_on_signal() -> None:
    """A second signal interrupts, since a bot that never awaits cannot be cancelled."""
    task, numbers = asyncio.current_task(), (signal.SIGINT, signal.SIGTERM)

    def stop(*_: object) -> None:
        assert task is not None
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
        task.get_loop().call_soon_threadsafe(task.cancel)

    for number in numbers:
        signal.signal(number, stop)
