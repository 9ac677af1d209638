"""The one engine behind a live market, a replay and a test: commands in, events out, and no I/O.

Each command gets exactly one `Accepted` or `Rejected`, ahead of its other events. A handler either raises
`Refusal` having changed nothing, or appends the `Accepted` itself.
"""

from collections.abc import Callable
from typing import Any

from msgspec import Struct

from lastgate.clearing import _commands as clearing_commands
from lastgate.clearing._auctions.desk.desk import Auctions, AuctionsState
from lastgate.clearing._balancing.desk.desk import Desk
from lastgate.clearing._balancing.desk.lifecycle import BalancingState
from lastgate.clearing._bilaterals import Bilaterals, BilateralsState
from lastgate.clearing._rights import Rights, RightsState
from lastgate.exchange._exchange import Exchange, ExchangeState
from lastgate.exchange._vocabulary import commands as exchange_commands
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.clock import Clock, ClockState
from lastgate.exchange._vocabulary.commands import Command, Upgrade
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Admitted, Opened, Outbox, Refused, Rejected, Trade
from lastgate.exchange._vocabulary.rules import OPERATOR, Member, Rules

Handler = Callable[[str, Any], None]


class EngineState(Struct):
    clock: ClockState
    exchange: ExchangeState
    balancing: BalancingState
    rights: RightsState
    bots: list[str]
    bilaterals: BilateralsState
    auctions: AuctionsState


class Engine:
    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.calendar = Calendar(rules)
        self.clock = Clock(rules.first_format)
        self.out = Outbox()
        self.bots: set[str] = set()
        self.exchange = Exchange(rules, self.calendar, self.clock, self.out)
        self.desk = Desk(rules, self.calendar, self.clock, self.out, self.exchange)
        self.rights = Rights(rules, self.calendar, self.clock, self.out, self.desk.touch)
        self.bilaterals = Bilaterals(rules, self.calendar, self.clock, self.out, self.desk)
        self.auctions = Auctions(self.exchange, self.desk)
        self.exchange.on_new_limits = self.auctions.count_against_limits
        self.exchange.listing.on_listed = self.desk.touch
        self._handlers: dict[type, Handler] = {
            **self.exchange.handlers(is_bot=False),
            **self.desk.handlers(is_bot=False),
            **self.rights.handlers(),
            **self.bilaterals.handlers(),
            **self.auctions.handlers(),
            Upgrade: self._upgrade,
        }
        self._bots_handlers = self._handlers | self.exchange.handlers(is_bot=True)
        self._bots_handlers |= self.desk.handlers(is_bot=True)
        for kind in (*exchange_commands.OPERATOR_COMMANDS, *clearing_commands.OPERATOR_COMMANDS):
            for handlers in self._handlers, self._bots_handlers:
                handlers[kind] = _operators_only(handlers[kind])
        self.out.feed.append(Opened(0, rules))

    @property
    def awaits_solver(self) -> bool:
        return bool(self.desk.pending) or self.auctions.pending is not None

    def apply(self, now_ms: int, member: str, command: Command, is_bot: bool = False) -> None:
        """Close the gates that are due, then carry out the command or reject it.

        A bot is whoever trades beside the folder's rows: in a backtest, or live.
        """
        clock = self.clock
        if now_ms >= clock.due_ms:
            clock.advance(now_ms)
        elif now_ms > clock.now_ms:
            clock.now_ms = now_ms
        if is_bot and member not in self.bots:
            self.join(member)
        feed = self.out.feed
        told = len(feed)
        try:
            if command.deadline_ms is not None and clock.now_ms > command.deadline_ms:
                raise Refusal(
                    "deadline_passed", f"it arrived {clock.now_ms - command.deadline_ms} ms too late"
                )
            (self._bots_handlers if is_bot else self._handlers)[type(command)](member, command)
        except Refusal as refusal:
            self.out.private.append(Rejected(member, command.id, refusal.reason, refusal.message))
            feed.append(Refused(clock.now_ms, member, command.id, refusal.reason, refusal.message, is_bot))
            return
        if self.bots and len(feed) > told:
            self._note_spread(told)

    def join(self, member: str) -> None:
        """From now on the member is a bot, whose earnings are reported."""
        if member != OPERATOR:
            self.bots.add(member)
            settings = self.exchange.accounts.settings.get(member, Member())
            self.out.feed.append(Admitted(self.clock.now_ms, member, settings, is_bot=True))

    def forget_events(self) -> None:
        """Empty all that the engine has put out, once its driver has taken what it wants."""
        self.out.private.clear()
        self.out.feed.clear()
        self.exchange.changes.clear()

    def dump(self) -> EngineState:
        """The same whenever the commands were the same. It shares the engine's data, so encode it at once."""
        return EngineState(
            self.clock.dump(),
            self.exchange.dump(),
            self.desk.dump(),
            self.rights.dump(),
            sorted(self.bots),
            self.bilaterals.state,
            self.auctions.dump(),
        )

    def load(self, state: EngineState) -> None:
        """Take over a dump, on a new engine with the same rules."""
        self.clock.load(state.clock)
        self.exchange.load(state.exchange)
        self.desk.load(state.balancing)
        self.rights.load(state.rights)
        self.bots = set(state.bots)
        self.bilaterals.state = state.bilaterals
        self.auctions.load(state.auctions)
        self.forget_events()

    def _note_spread(self, told: int) -> None:
        last = {(t.buyer_zone, t.contract): t for t in self.out.feed[told:] if type(t) is Trade}
        for where, trade in last.items():
            trade.spread = self.exchange.spread(*where)

    def _upgrade(self, member: str, upgrade: Upgrade) -> None:
        self.clock.format = upgrade.format


def _operators_only(handler: Handler) -> Handler:
    def guarded(member: str, command: Command) -> None:
        if member != OPERATOR:
            raise Refusal("not_allowed", f"only the operator may send `{command.__struct_config__.tag}`")
        handler(member, command)

    return guarded
