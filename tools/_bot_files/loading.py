"""A bot file: Python that defines `async def main(market)`. Each bot gets a module of its own."""

import inspect
import sys
import traceback
from collections.abc import Awaitable, Callable
from datetime import datetime
from itertools import count
from pathlib import Path
from types import ModuleType
from typing import Final, TypeGuard

from lastgate import gateway
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.units import iso, to_ms
from lastgate.gateway import Market
from lastgate.tools._results.cells import printable

Main = Callable[..., Awaitable[object]]  # of the market, and its parameters

_OURS: Final = (
    str(Path(__file__).parent),
    str(Path(__file__).parent.with_name("_backtest")),
    *gateway.__path__,
)
_numbers = count(1)


class BotFailed(Exception):
    """The text is the whole report, with the traceback through the bot's own code."""


def load_bot(path: Path) -> Main:
    try:
        code = compile(path.read_bytes(), str(path), "exec", dont_inherit=True)
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}") from None
    except SyntaxError as error:
        raise BadInput(f"{path}:{error.lineno or 1}:{error.offset or 1}: {error.msg}") from None
    except ValueError as error:
        raise BadInput(f"{path}: not a Python file: {error}") from None
    module = ModuleType(f"lastgate_bot_{next(_numbers)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if (folder := str(path.absolute().parent)) not in sys.path:
        sys.path.append(folder)  # for the bot's own modules; last, so that none hides one of ours
    try:
        exec(code, module.__dict__)
    except Exception as error:
        raise BotFailed(f"{path} failed as it was loaded:\n{_traceback(error)}") from None
    if not is_main(main := getattr(module, "main", None)):
        raise BadInput(f"{path}: a bot file defines `async def main(market)`")
    return main


async def run_bot(main: Main, market: Market) -> None:
    try:
        await main(market)
    except SystemExit as end:
        if end.code not in (None, 0):
            raise failure(market.member, market.now, f"it exited with {end.code!r}") from None
    except Exception as error:
        raise failure(market.member, market.now, _traceback(error)) from None


def failure(member: str, time: datetime, cause: str) -> BotFailed:
    return BotFailed(f"The bot {printable(member)} failed at {iso(to_ms(time))}, market time:\n{cause}")


def is_main(main: object) -> TypeGuard[Main]:
    if not inspect.iscoroutinefunction(main):
        return False
    try:
        inspect.signature(main).bind_partial("market")
    except TypeError:
        return False
    return True


def _traceback(error: Exception) -> str:
    report = traceback.TracebackException.from_exception(error)
    unseen = [report]
    while unseen:
        part = unseen.pop()
        part.stack[:] = [frame for frame in part.stack if not frame.filename.startswith(_OURS)]
        unseen += filter(None, (part.__cause__, part.__context__, *(part.exceptions or ())))
    return "".join(report.format()).replace("lastgate.gateway._member.library.values.", "").rstrip()
