"""The demo's day, live: a server and its broker, a connection for each bot, and settlement from the feed.

The clock stands until every bot has joined, and again once the last meter is read.
"""

import asyncio
import runpy
from collections.abc import Callable, Coroutine, Iterator
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from typing import Any, Final

from lastgate.exchange._vocabulary.rules import OPERATOR
from lastgate.exchange._vocabulary.units import to_ms
from lastgate.gateway import Contract, Market, connect
from lastgate.gateway._server.live import Server, Settings, tune_process
from lastgate.gateway._shared.wire import GUEST, Address
from lastgate.tools._demo import day
from lastgate.tools._folder import load
from lastgate.tools._live.settle import settle_over_mqtt
from lastgate.tools._simulate.members import MARKET_MAKER, REGULATION, WIND_FARM

RunHour = Callable[[Market, Contract], Coroutine[Any, Any, None]]
Show = Callable[
    [Address, Callable[[], int]], Coroutine[Any, Any, None]
]  # given the guest's login, and the clock

_PATIENCE_S: Final = 30


async def run_day(
    market: Path,
    state: Path,
    out: Path,
    port: int,
    seconds: float,
    show: Show,
    stop: asyncio.Event,
) -> tuple[bool, list[str]]:
    """Write the results as far as the day gets. Returns whether that was its end, and the run's notes."""
    settings = Settings(
        state=state, source=market / "market.toml", port=port, start_ms=to_ms(day.BEGINS), speed=0
    )
    async with Server(load(market), settings) as server, asyncio.TaskGroup() as tasks:
        tune_process()
        tasks.create_task(server.run())
        async with AsyncExitStack() as exits:
            bots = []
            for member, zone, run_hour in cast():
                joining = connect(state / "credentials" / member, zones=[zone], timeout=_PATIENCE_S)
                bots.append((await exits.enter_async_context(joining), zone, run_hour))
            showing = tasks.create_task(show(_login(state, GUEST), server.clock.now_ms))
            trading = tasks.create_task(_trade(server, bots, seconds))
            racing = [trading, showing, tasks.create_task(stop.wait())]
            done, _ = await asyncio.wait(racing, return_when=asyncio.FIRST_COMPLETED)
            server.set_speed(0)
            for task in racing:
                task.cancel()
            await asyncio.wait(racing)
        while server.venue.sequencer.engine.awaits_solver or server.venue.has_work:
            await asyncio.sleep(0.01)
        notes = await settle_over_mqtt(_login(state, OPERATOR), out, asyncio.Event(), until_caught_up=True)
        server.stop()
    return trading in done, notes


def cast() -> Iterator[tuple[str, str, RunHour]]:
    """Each bot's member, its zone, and what it does about one hour. They are the example bots."""
    wind_farm, market_maker, regulation = map(_example, ("wind_farm", "market_maker", "regulation"))
    yield WIND_FARM, "DK1", partial(wind_farm["run_hour"], worst=15)
    yield MARKET_MAKER, "DK1", partial(market_maker["run_hour"], spread=2, seconds=600)
    yield REGULATION, "DK1", regulation["run_hour"]


def _example(name: str) -> dict[str, Any]:
    """A wheel has examples/ in this package, as bots/."""
    here = Path(__file__).resolve().parent
    folder = here / "bots" if (here / "bots" / f"{name}.py").exists() else here.parents[1] / "examples"
    return runpy.run_path(str(folder / f"{name}.py"))


async def _trade(server: Server, bots: list[tuple[Market, str, RunHour]], seconds: float) -> None:
    async with asyncio.TaskGroup() as hours:
        for market, zone, run_hour in bots:
            for start in day.HOURS:
                hours.create_task(run_hour(market, market.contract(zone, start)))
        server.set_speed(round((day.ENDS - day.BEGINS).total_seconds() / seconds))


def _login(state: Path, login: str) -> Address:
    return Address.parse(str(state / "credentials" / login))
