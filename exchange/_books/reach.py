"""Who may trade with whom in an imported day, where history's orders lie in one book with the bots'.

History trades with itself only as its record says. So a recorded order that arrives passes over the recorded
ones that it crosses, though they use up its quantity; and a bot passes over those that it could not have had.
"""

from collections.abc import Iterator

from lastgate.exchange._books.book import Book, Queue, Resting
from lastgate.exchange._books.matcher import Match, Matcher
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.rules import SIMULATED, Rules
from lastgate.exchange._vocabulary.units import mw


class Reach:
    def __init__(self, rules: Rules, matcher: Matcher) -> None:
        self._matcher = matcher
        self._continuous = rules.intraday.matching == "continuous"

    def check(self, queue: Queue, resting: Resting, kw: int) -> None:
        """Refuse a bot's hit on what no order of its own would meet."""
        if refusal := self._obstacle(queue, resting, kw):
            raise refusal

    def may_trade(self, buy: Resting, sell: Resting, kw: int) -> bool:
        """Two orders that rest across each other."""
        if buy.is_bot or sell.is_bot:
            bot, other = (buy, sell) if buy.is_bot else (sell, buy)
            return self._obstacle(bot.queue, other, kw) is None
        return self._continuous and not _is_quote(buy) and not _is_quote(sell)

    def sweep_as_bot(self, queue: Queue, price_cents: int, kw: int) -> list[Match]:
        return self._sweep(queue, price_cents, kw, is_bot=True)

    def sweep_past_quotes(self, queue: Queue, price_cents: int, kw: int) -> list[Match]:
        """For a folder's own orders, where they match continuously beside a list of trades."""
        return self._sweep(queue, price_cents, kw, is_bot=False)

    def meet(self, queue: Queue, price_cents: int, kw: int, whole: bool = False) -> list[Match]:
        """What the bots' resting orders get of a recorded one that arrives."""
        matches = []
        passed: set[int] = set()
        hidden_kw, hidden_at = 0, 0  # recorded icebergs' later slices, which come last at their price
        for resting in self._in_turn(queue, price_cents, passed):
            if resting.price_cents != hidden_at:
                kw, hidden_kw, hidden_at = max(0, kw - hidden_kw), 0, resting.price_cents
            if not kw:
                break
            routed_kw, flows = self._matcher.route(queue, resting.queue, min(kw, resting.shown_kw))
            if not _fits(queue.book, resting, kw, routed_kw) or _is_quote(resting):
                passed.add(resting.number)
                continue
            kw -= routed_kw
            if resting.is_bot:
                matches.append(self._matcher.take(resting, routed_kw, flows))
            else:
                passed.add(resting.number)
                hidden_kw += resting.left_kw - resting.shown_kw
        if whole and kw > hidden_kw:
            self._matcher.undo(matches)
            return []
        return matches

    def is_contested(self, book: Book) -> bool:
        """Whether a bot's order rests across another."""
        for queues in book.queues.values():
            for queue in queues:
                limit = -min([rival.best for rival in queue.rivals])
                if queue.best <= limit:
                    for order in queue:
                        if queue.sign * order.price_cents > limit:
                            break
                        if order.is_bot:
                            return True
        return False

    def _sweep(self, queue: Queue, price_cents: int, kw: int, is_bot: bool) -> list[Match]:
        matches = []
        passed: set[int] = set()
        for resting in self._in_turn(queue, price_cents, passed):
            if not kw:
                break
            routed_kw, flows = self._matcher.route(queue, resting.queue, min(kw, resting.shown_kw))
            is_barred = self._obstacle(queue, resting, routed_kw) if is_bot else _is_quote(resting)
            if is_barred or not _fits(queue.book, resting, kw, routed_kw):
                passed.add(resting.number)
            else:
                matches.append(self._matcher.take(resting, routed_kw, flows))
                kw -= routed_kw
        return matches

    def _in_turn(self, queue: Queue, price_cents: int, passed: set[int]) -> Iterator[Resting]:
        """The best order not yet passed, again and again. A match changes the book, and the walk restarts."""
        while True:
            for resting in self._matcher.crossing(queue, -queue.sign * price_cents):
                if resting.number not in passed:
                    yield resting
                    if resting.number not in passed:
                        break
            else:
                return

    def _obstacle(self, queue: Queue, resting: Resting, kw: int) -> Refusal | None:
        """Why a bot's order in `queue` cannot have `kw` of a resting one."""
        if resting.is_bot:
            return None
        restriction = resting.trace and resting.trace.restriction
        if restriction in ("ioc", "fok"):
            return Refusal("out_of_reach", "the recorded order was for immediate execution, and never rested")
        if restriction == "aon" and kw < resting.left_kw:
            return Refusal("bad_quantity", f"the recorded order is all-or-none, for {mw(resting.left_kw)} MW")
        # Across a border, any zone that the bot reaches counts, or it could trade two such orders off.
        rivals = [resting.queue.opposite] if resting.queue.zone == queue.zone else resting.queue.rivals
        limit = -resting.queue.sign * resting.price_cents
        for rival in rivals:
            if rival.best <= limit:
                other = next((order for order in rival if not order.is_bot), None)
                if other is not None and rival.sign * other.price_cents <= limit:
                    return Refusal(
                        "out_of_reach", "the recorded order crosses another that it did not trade with"
                    )
        return None


def _is_quote(order: Resting) -> bool:
    return not order.is_bot and order.account.member == SIMULATED


def _fits(book: Book, resting: Resting, wanted_kw: int, routed_kw: int) -> bool:
    if book.is_block:
        return wanted_kw == routed_kw == resting.left_kw
    return routed_kw == resting.left_kw or not (resting.trace and resting.trace.restriction == "aon")
