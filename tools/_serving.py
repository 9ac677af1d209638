"""`lastgate serve` once its options are read: the server, with settlement beside it."""

import structlog

from lastgate.gateway._server.server import Server, tune_process
from lastgate.gateway._server.settings import Settings
from lastgate.tools._folder import Folder
from lastgate.tools._running import on_stop_signal
from lastgate.tools._settling import SettlingProcess

_log = structlog.get_logger()


async def serve_until_stopped(market: Folder, settings: Settings, json_logs: bool) -> None:
    for warning in market.warnings:
        _log.warning(warning)
    server = Server(market, settings)
    on_stop_signal(server.stop)
    async with server, SettlingProcess(settings.state, json_logs):
        tune_process()
        print(f"ready at {server.doors.address}, credentials in {settings.state / 'credentials'}", flush=True)
        await server.run()
