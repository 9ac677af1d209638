"""A bot's transport to a market. Live it runs over MQTT; in a backtest, straight into the engine."""

import asyncio
from collections.abc import Collection
from typing import Protocol

from lastgate.exchange._vocabulary.commands import Command
from lastgate.gateway._member.session.outgoing import Answer
from lastgate.gateway._member.session.session import Session


class Transport(Protocol):
    @property
    def session(self) -> Session: ...

    @property
    def zones(self) -> Collection[str] | None:
        """Those whose books it follows, if not all."""

    def time_ms(self) -> int: ...

    def is_stale(self) -> bool: ...

    def send(self, command: Command) -> asyncio.Future[Answer]: ...

    def real_s(self, market_ms: int) -> float:
        """How long to sleep before looking again whether that much market time has passed."""

    def warn(self, warning: str) -> None:
        """Tell whoever runs the bot."""
