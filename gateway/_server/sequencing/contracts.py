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
        self._leads_ms = self._listing.leads_ms
        self._open: dict[int, dict[str, Contract]] = {ms: {} for ms in self._leads_ms.values()}  # by lead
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
        opened = [
            _listed(contract, self._leads_ms[zone]) for contract in self._open[self._leads_ms[zone]].values()
        ]
        return Contracts(zone, opened, [], zone in self._halted)

    def _is_new_block(self, contract: Contract) -> bool:
        return contract.is_block and contract.name not in self.anywhere

    def _relist(self) -> list[Contracts]:
        calendar, now_ms = self._engine.calendar, self._engine.clock.now_ms
        days = [calendar.local(now_ms).date()]
        while (opens_ms := calendar.opens_ms(days[-1] + timedelta(days=1))) <= now_ms:
            days.append(days[-1] + timedelta(days=1))
        self._days = {day: self._days.get(day) or calendar.day(day) for day in days}
        contracts = [contract for day in self._days.values() for contract in day]
        contracts += [book.contract for book in self._listing.books.values() if book.is_block]
        self.due_ms, self.anywhere = opens_ms, {}
        changes = {lead_ms: self._reopen(contracts, lead_ms) for lead_ms in self._open}
        messages = []
        for zone, lead_ms in self._leads_ms.items():
            halted = zone in self._listing.halted
            if any(changes[lead_ms]) or halted != (zone in self._halted):
                messages.append(Contracts(zone, *changes[lead_ms], halted))
        self._halted = self._listing.halted.copy()
        return messages

    def _reopen(self, contracts: list[Contract], lead_ms: int) -> tuple[list[Listed], list[str]]:
        """What has opened and closed in the zones whose gate is so long before delivery."""
        before, late_ms = self._open[lead_ms], self._engine.clock.now_ms + lead_ms
        now = self._open[lead_ms] = {c.name: c for c in contracts if c.start_ms > late_ms}
        self.anywhere |= now
        if now:
            self.due_ms = min(self.due_ms, min([c.start_ms for c in now.values()]) - lead_ms)
        opened = [_listed(contract, lead_ms) for name, contract in now.items() if name not in before]
        return opened, [name for name in before if name not in now]


def _listed(contract: Contract, lead_ms: int) -> Listed:
    return Listed(contract.name, contract.start_ms, contract.end_ms, contract.start_ms - lead_ms)
