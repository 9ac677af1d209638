"""What bots have had of history's orders. It stays taken, whatever the record says later."""

from msgspec import Struct

from lastgate.exchange._books.book import Resting, Trace
from lastgate.exchange._vocabulary.clock import Clock
from lastgate.exchange._vocabulary.events import Displaced, Outbox


class Taken(Struct):
    """Of one order, and those that followed it with new prices."""

    kw: int = 0
    uncounted_kw: dict[str, int] = {}  # by bot: what has displaced no recorded trade yet


TakingsState = dict[str, dict[str, dict[str, Taken]]]  # by contract, the order's owner, and its initial id


class Takings:
    def __init__(self, clock: Clock, out: Outbox, is_imported: bool) -> None:
        self.by_contract: TakingsState = {}
        self._clock = clock
        # A settlement that reads only format 1 stops at a `Displaced`. Where the market is one that it could
        # otherwise follow, they wait here, and go out inside the next `Delivered`.
        self.untold: list[Displaced] = []
        self._tell = out.feed.append if is_imported else self.untold.append

    def take_untold(self) -> list[Displaced]:
        untold = self.untold.copy()
        self.untold.clear()
        return untold

    def of(self, order: Resting) -> int:
        if order.trace is None or (owners := self.by_contract.get(order.queue.contract)) is None:
            return 0
        taken = owners.get(order.account.member, {}).get(order.trace.initial)
        return taken.kw if taken else 0

    def add(self, order: Resting, bot: str, kw: int) -> None:
        trace = order.trace = order.trace or Trace(order.id)
        trace.missing_kw += kw
        orders = self.by_contract.setdefault(order.queue.contract, {}).setdefault(order.account.member, {})
        taken = orders.setdefault(trace.initial, Taken())
        taken.kw += kw
        taken.uncounted_kw[bot] = taken.uncounted_kw.get(bot, 0) + kw

    def cut(self, order: Resting, kw: int) -> None:
        """A recorded trade lost `kw` to the bots that took from this order. The earliest answers first."""
        assert order.trace is not None
        taken = self.by_contract[order.queue.contract][order.account.member][order.trace.initial]
        last = list(taken.uncounted_kw)[-1]
        for bot, uncounted_kw in taken.uncounted_kw.items():
            share_kw = kw if bot == last else min(kw, uncounted_kw)
            taken.uncounted_kw[bot] = max(0, uncounted_kw - share_kw)
            kw -= share_kw
            self.displace(order, bot, share_kw)

    def displace(self, order: Resting, bot: str, kw: int) -> None:
        if kw:
            zone, contract = order.queue.zone, order.queue.book.contract
            self._tell(Displaced(self._clock.now_ms, bot, zone, contract.start_ms, contract.end_ms, kw))
