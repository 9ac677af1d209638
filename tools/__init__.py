"""What people run: the `lastgate` command, and from Python these two. The modules are private.

study = backtest("days", "battery.py", params={"margin": [2, 4, 8]}, jobs=2)
trades = replay("days/2025-03-01").table("trades")
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["backtest", "replay"]

if TYPE_CHECKING:
    from lastgate.tools._study.api import backtest, replay
else:

    def __getattr__(name: str) -> object:
        """They load on first use, so that the command does not pay for pandas."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}._study.api"), name)

    def __dir__() -> list[str]:
        return __all__
