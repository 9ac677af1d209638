"""The results folder, from the operator's feed.

Every byte depends on the feed's events alone: not on their batches, nor on when files were written. A
backtest adds what only it can know: how its bots behaved, and why it ended early.
"""

from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path
from typing import Final, Self

import msgspec
from msgspec.structs import replace

from lastgate.clearing._events import AuctionCleared
from lastgate.clearing._settlement import Settlement, Share, Statement, StatementRow
from lastgate.exchange._vocabulary.events import Feed, Opened
from lastgate.exchange._vocabulary.rules import Rules, SettlementRule
from lastgate.tools._report.auction_series import auction_part
from lastgate.tools._report.page import BotPart, page
from lastgate.tools._report.series import report_parts
from lastgate.tools._results import auctions, bot_notes, bots, logs, notes
from lastgate.tools._results.files import InUse, replace_result
from lastgate.tools._results.refusals import Refusals
from lastgate.tools._results.scratch import Scratch
from lastgate.tools._results.settings import SETTINGS_FILE, Settings
from lastgate.tools._results.tables import TABLES, operator_lines, statement_lines

SIMULATED_DAY: Final = "This market is simulated: its prices, orders and readings are made up."

_TABLES: Final = {
    **TABLES,
    "bot_positions.csv": (bots.POSITIONS_HEADER, bots.position_rows),
    "notes.csv": (notes.HEADER, notes.note_rows),
}
_BATCH: Final = 1024


class Results:
    """`rule` settles under another rule than the market's own. One thread at a time may use it."""

    def __init__(self, out: Path, rule: SettlementRule | None = None) -> None:
        self.out = out
        self.partial: str | None = None  # why the run ended early
        self.conduct: dict[str, bot_notes.Conduct] = {}
        self._rule = rule
        self._activities = bots.Activities()
        self._refusals = Refusals()
        self._scratch = Scratch()
        self._logs = logs.Logs(self._scratch)
        self._statement = Statement()
        self._settlement: Settlement | None = None
        self._auctions = 0  # how many have cleared

    def take(self, events: Iterable[Feed]) -> None:
        remaining = iter(events)
        while batch := list(islice(remaining, _BATCH)):
            if self._settlement is None:
                self._settlement = Settlement(self._rules_of(batch[0]), self._scratch)
            self._logs.take(batch)
            self._refusals.take(batch)
            self._activities.take(batch)
            self._settlement.take(batch)
            for event in batch if self._settlement.rules.auctions else ():
                if type(event) is AuctionCleared:
                    self._add_auction(event, self._settlement.rules)

    def write(self) -> None:
        """Replace every file, each one atomically. Before the feed's first event there are none."""
        if self._settlement is None:
            return
        in_use = []

        def put(file: str, content: Iterable[bytes]) -> None:
            try:
                self.replace(file, content)
            except InUse as error:
                in_use.append(str(error))

        rules, rows, operator = self._settlement.rules, self.statement(), self._statement.operator()
        for file in logs.FILES:
            put(file, self._logs.content(file))
        for file, (header, _) in _TABLES.items():
            put(file, chain([f"{header}\n".encode()], self._scratch.parts(file)))
        put(SETTINGS_FILE, [Settings.of(self._settlement, self.partial).encode()])
        put("operator.csv", map(str.encode, operator_lines(operator)))
        earned = self._bots(self._settlement, rows)
        put("bots.csv", map(str.encode, bots.bot_lines(bot for bot, _ in earned)))
        put(bot_notes.FILE, map(str.encode, bot_notes.note_lines(earned)))
        put("report.html", page(rules, self._scratch, rows, operator, self.notes, earned, self.partial))
        put("statement.csv", map(str.encode, statement_lines(rows)))
        if in_use:
            raise InUse("\n".join(in_use))

    def statement(self) -> list[StatementRow]:
        self._settle()
        return self._statement.rows(self._settlement.members if self._settlement else ())

    @property
    def notes(self) -> list[str]:
        """Warnings for the user, as plain text that is safe to print."""
        self._settle()
        is_simulated = self._settlement is not None and self._settlement.rules.simulated
        return [
            *[SIMULATED_DAY] * is_simulated,
            *self._refusals.lines(),
            *notes.summary(self._scratch.parts("notes.csv")),
        ]

    def close(self) -> None:
        self._scratch.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _add_auction(self, event: AuctionCleared, rules: Rules) -> None:
        """Its parts go by its number, which puts them ahead of every period's."""
        self._auctions += 1
        parts = {"auctions": auction_part(event, rules), "notes.csv": auctions.note_rows(event)}
        self._scratch.replace(self._auctions, parts)

    def _bots(self, settlement: Settlement, rows: list[StatementRow]) -> list[BotPart]:
        activities, found = self._activities, []
        opens = bots.open_by_member(self._scratch.parts("open"))
        for row in rows:
            if (activity := activities.of.get(member := row.member)) is not None:
                battery = settlement.members[member].battery
                is_shared = member in activities.recorded_traders
                bot = bots.Earnings(
                    row,
                    opens[member],
                    activity,
                    battery,
                    "partial" if self.partial else row.status,
                    is_shared,
                )
                known = settlement.rules, activities.has_recorded_trades, self.conduct.get(member)
                found.append((bot, bot_notes.notes_on(bot, *known)))
        return found

    def _rules_of(self, first: Feed) -> Rules:
        if not isinstance(first, Opened):
            raise ValueError("settlement needs the feed from its first event, which has the market's rules")
        rules = first.rules
        return replace(rules, settlement=replace(rules.settlement, rule=self._rule or rules.settlement.rule))

    def _settle(self) -> None:
        if self._settlement is None:
            return
        rules = self._settlement.rules
        for settled in self._settlement.settle():
            start_ms, share = settled.period.start_ms, Share.of(settled)
            if earlier := self._scratch.part("share", start_ms):
                self._statement.add(msgspec.json.decode(earlier, type=Share), -1)
            self._statement.add(share)
            parts = {file: "".join(rows(settled, rules)).encode() for file, (_, rows) in _TABLES.items()}
            parts |= report_parts(settled, rules)
            self._scratch.replace(
                start_ms, {**parts, "share": msgspec.json.encode(share), "open": bots.open_part(settled)}
            )

    def replace(self, file: str, content: Iterable[bytes]) -> None:
        replace_result(self.out / file, content)
