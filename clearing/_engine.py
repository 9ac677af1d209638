"""The one engine behind a live market, a replay and a test: commands in, events out, and no I/O.

Each command gets exactly one `Accepted` or `Rejected`, ahead of its other events. A handler either raises
`Refusal` having changed nothing, or appends the `Accepted` itself.
"""

from collections.abc import Callable
from typing import Any

from lastgate.clearing import _commands as clearing_commands
from lastgate.clearing._balancing.desk import Desk
from lastgate.clearing._reserves.rights import Rights
from lastgate.exchange import _commands as exchange_commands
from lastgate.exchange._calendar import Calendar
from lastgate.exchange._clock import Clock
from lastgate.exchange._commands import Command
from lastgate.exchange._errors import Refusal
from lastgate.exchange._events import Opened, Outbox, Refused, Rejected
from lastgate.exchange._exchange import Exchange
from lastgate.exchange._rules import OPERATOR, Rules

Handler = Callable[[str, Any], None]


class Engine:
    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.calendar = Calendar(rules)
        self.clock = Clock()
        self.out = Outbox()
        self.exchange = Exchange(rules, self.calendar, self.clock, self.out)
        self.desk = Desk(rules, self.calendar, self.clock, self.out, self.exchange)
        self.rights = Rights(rules, self.calendar, self.clock, self.out, self.desk.touch)
        self.exchange.listing.on_listed = self.desk.touch
        self._handlers: dict[type, Handler] = {
            **self.exchange.handlers(),
            **self.desk.handlers(),
            **self.rights.handlers(),
        }
        for kind in (*exchange_commands.OPERATOR_COMMANDS, *clearing_commands.OPERATOR_COMMANDS):
            self._handlers[kind] = _operators_only(self._handlers[kind])
        self.out.feed.append(Opened(0, rules))

    def apply(self, now_ms: int, member: str, command: Command) -> None:
        """Close the gates that are due, then carry out the command or reject it."""
        clock = self.clock
        if now_ms >= clock.due_ms:
            clock.advance(now_ms)
        elif now_ms > clock.now_ms:
            clock.now_ms = now_ms
        try:
            if command.deadline_ms is not None and clock.now_ms > command.deadline_ms:
                raise Refusal(
                    "deadline_passed", f"it arrived {clock.now_ms - command.deadline_ms} ms too late"
                )
            self._handlers[type(command)](member, command)
        except Refusal as refusal:
            self.out.private.append(Rejected(member, command.id, refusal.reason, refusal.message))
            self.out.feed.append(Refused(clock.now_ms, member, command.id, refusal.reason, refusal.message))

    def forget_events(self) -> None:
        """Empty all that the engine has put out, once its driver has taken what it wants."""
        self.out.private.clear()
        self.out.feed.clear()
        self.exchange.changes.clear()

    def dump(self) -> Any:
        """The whole state as plain data, the same whenever the commands were the same."""
        return self.clock.dump(), self.exchange.dump(), self.desk.dump(), self.rights.dump()

    def load(self, state: Any) -> None:
        """Take over a dump, on a new engine with the same rules."""
        clock, exchange, desk, rights = state
        self.clock.load(clock)
        self.exchange.load(exchange)
        self.desk.load(desk)
        self.rights.load(rights)
        self.forget_events()


def _operators_only(handler: Handler) -> Handler:
    def guarded(member: str, command: Command) -> None:
        if member != OPERATOR:
            raise Refusal("not_allowed", f"only the operator may send `{command.__struct_config__.tag}`")
        handler(member, command)

    return guarded
