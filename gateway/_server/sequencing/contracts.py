"""`public/contracts/<zone>`: which contracts are open, and their gates."""

from datetime import date, timedelta

from lastgate.clearing._engine import Engine
from lastgate.exchange._vocabulary.calendar import Contract
from lastgate.exchange._vocabulary.events import Feed, Halted
from lastgate.gateway._shared.wire.messages import Contracts, Listed


class ContractFeed:
    def __init__(self, engine: Engine) -> None:
        self.due_ms = 0
        self.anywhere: dict[str, Contract] = {}  # open in some zone; replaced whenever it changes
        self._engine = engine
        self._listing = engine.exchange.listing
        self._days: dict[date, list[Contract]] = {}
        self._open: dict[str, dict[str, Contract]] = {zone: {} for zone in engine.rules.zones}
        self._halted: set[str] = set()
        if engine.clock.now_ms:
            self._relist()

    def step(self, feed: list[Feed]) -> list[Contracts]:
        if (
            self._engine.clock.now_ms >= self.due_ms
            or any(type(event) is Halted for event in feed)
            or any(self._is_new_block(book.contract) for book in self._engine.exchange.changes.books)
        ):
            return self._relist()
        return []

    def snapshot(self, zone: str) -> Contracts:
        opened = [self._listed(contract, zone) for contract in self._open[zone].values()]
        return Contracts(zone, opened, [], zone in self._halted)

    def _is_new_block(self, contract: Contract) -> bool:
        return contract.is_block and contract.name not in self.anywhere

    def _listed(self, contract: Contract, zone: str) -> Listed:
        return Listed(
            contract.name, contract.start_ms, contract.end_ms, self._listing.gate_ms(contract, zone)
        )

    def _relist(self) -> list[Contracts]:
        calendar, now_ms = self._engine.calendar, self._engine.clock.now_ms
        days = [calendar.local(now_ms).date()]
        while (opens_ms := calendar.opens_ms(days[-1] + timedelta(days=1))) <= now_ms:
            days.append(days[-1] + timedelta(days=1))
        self._days = {day: self._days.get(day) or calendar.day(day) for day in days}
        contracts = [contract for day in self._days.values() for contract in day]
        contracts += [book.contract for book in self._listing.books.values() if book.is_block]
        self.due_ms, self.anywhere = opens_ms, {}
        messages = []
        for zone, before in self._open.items():
            now = self._open[zone] = {c.name: c for c in contracts if self._listing.gate_ms(c, zone) > now_ms}
            self.anywhere |= now
            if now:
                first = min(now.values(), key=lambda contract: contract.start_ms)
                self.due_ms = min(self.due_ms, self._listing.gate_ms(first, zone))
            halted = zone in self._listing.halted
            if now.keys() != before.keys() or halted != (zone in self._halted):
                opened = [
                    self._listed(contract, zone) for name, contract in now.items() if name not in before
                ]
                messages.append(Contracts(zone, opened, [name for name in before if name not in now], halted))
        self._halted = self._listing.halted.copy()
        return messages
