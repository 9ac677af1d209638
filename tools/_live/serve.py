"""`lastgate serve` once its options are read: the server, with settlement beside it."""

import asyncio
from contextlib import suppress

import structlog

from lastgate.gateway._server.live import Server, Settings, tune_process
from lastgate.gateway._server.store import is_cluster
from lastgate.tools._folder import Folder
from lastgate.tools._folder.foresight import foresight
from lastgate.tools._live.event_loop import on_stop_signal
from lastgate.tools._live.settle import SettlingProcess
from lastgate.tools._results.bot_notes import FILE, read_bot_notes

_log = structlog.get_logger()


async def serve_until_stopped(market: Folder, settings: Settings, json_logs: bool) -> None:
    for warning in (*market.warnings, *foresight(market)):
        _log.warning(warning)
    serving = asyncio.create_task(_serve(_server(market, settings), settings, json_logs))

    def give_up() -> None:
        _log.info("stopped before opening")
        serving.cancel()

    on_stop_signal(give_up)
    with suppress(asyncio.CancelledError):
        await serving


def _server(market: Folder, settings: Settings) -> Server:
    if not is_cluster(settings.state):
        return Server(market, settings)
    from lastgate.gateway._server.cluster import Node  # which a single server need not even load

    return Node(market, settings)


async def _serve(server: Server, settings: Settings, json_logs: bool) -> None:
    async with server, SettlingProcess(settings.state, json_logs):
        on_stop_signal(server.stop)
        tune_process()
        print(
            f"ready at {server.admission.address}, credentials in {settings.state / 'credentials'}",
            flush=True,
        )
        await server.run()
    results = settings.state / "results"
    for line in read_bot_notes(results) if (results / FILE).is_file() else ():
        _log.info(line)
