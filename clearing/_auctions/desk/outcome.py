"""What a solver's answer comes to, in whole numbers: for each bid, each member, and each zone and period."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from operator import mul

from msgspec import Struct

from lastgate.clearing._auctions.desk.bids import WHOLE_PPM
from lastgate.clearing._auctions.problem import AuctionProblem, ListedBid
from lastgate.clearing._commands import AuctionSolved
from lastgate.clearing._events import BidCause, BidResult, BidStatus, Crossing
from lastgate.exchange._vocabulary.units import divide, value_cents


class Side(Struct):
    """The sells or the buys of one zone and period. All are in kW."""

    steps: dict[int, int] = {}  # bid, by price
    blocks: int = 0  # accepted
    members: dict[str, int] = {}  # accepted


class Node(Struct):
    zone: str
    start_ms: int
    end_ms: int
    price_cents: int
    sells: Side
    buys: Side

    def members(self) -> Iterator[tuple[str, int, int]]:
        """Each member that has anything, with the kW that it sold and bought."""
        sold, bought = self.sells.members, self.buys.members
        return ((member, sold.get(member, 0), bought.get(member, 0)) for member in sold | bought)

    def crossing(self, auction: str, gate_ms: int) -> Crossing:
        sells, buys = self.sells, self.buys
        return Crossing(
            auction, gate_ms, self.zone, self.start_ms, self.end_ms, self.price_cents,
            sum(sells.members.values()), sum(buys.members.values()), sells.blocks, buys.blocks,
            sorted(sells.steps.items()), sorted(buys.steps.items(), reverse=True),
        )  # fmt: skip


class Outcome:
    def __init__(self, problem: AuctionProblem, solved: AuctionSolved) -> None:
        self._problem = problem
        self.results: dict[str, list[BidResult]] = defaultdict(list)  # by member
        self.nodes: list[Node] = []  # those that have a price
        self._welfare = 0  # cents a MWh, times kW, summed over periods
        if not solved.taken:
            for bid in problem.bids:
                self._record(bid, "rejected", "unsolved", 0, 0, 0, None)
            return
        self._prices: dict[str, list[int]] = {}
        self._sides: dict[tuple[str, str], list[Side]] = {}
        for zone, prices in zip(problem.zones, solved.prices_cents, strict=True):
            self._add_zone(zone, prices)
        bids = list(zip(problem.bids, solved.taken, strict=True))
        self._ratios = {(bid.member, bid.bid): ppm for bid, ppm in bids if bid.profile}
        self._groups: Counter[tuple[str, str]] = Counter()
        for bid, ppm in bids:
            if bid.exclusive:
                self._groups[bid.member, bid.exclusive] += ppm
        for place, (bid, taken) in enumerate(bids):
            (self._add_block if bid.profile else self._add_step)(bid, taken, solved.profiles_kw.get(place))

    @property
    def welfare_cents(self) -> int:
        return value_cents(self._welfare, 1, self._problem.period_ms)

    def _add_zone(self, zone: str, prices: list[int | None]) -> None:
        nodes = [
            Node(zone, at_ms, at_ms + self._problem.period_ms, cents or 0, Side(), Side())
            for at_ms, cents in zip(self._problem.starts_ms, prices, strict=True)
        ]
        self._prices[zone] = [node.price_cents for node in nodes]
        self._sides[zone, "sell"] = [node.sells for node in nodes]
        self._sides[zone, "buy"] = [node.buys for node in nodes]
        self.nodes += [node for node, cents in zip(nodes, prices, strict=True) if cents is not None]

    def _during(self, bid: ListedBid) -> tuple[list[int], list[Side]]:
        start_ms, period_ms = self._problem.start_ms, self._problem.period_ms
        periods = slice((bid.start_ms - start_ms) // period_ms, (bid.end_ms - start_ms) // period_ms)
        return self._prices[bid.zone][periods], self._sides[bid.zone, bid.side][periods]

    def _add_step(self, bid: ListedBid, kw: int, uneven_kw: list[int] | None) -> None:
        prices, sides = self._during(bid)
        count, total = len(prices), sum(prices)
        for side in sides:
            side.steps[bid.price_cents] = side.steps.get(bid.price_cents, 0) + bid.kw
        taken, worth = _deliver(bid, uneven_kw or [kw] * count, prices, sides) if kw or uneven_kw else (0, 0)
        status: BidStatus = "accepted" if taken == bid.kw * count else "partial" if taken else "rejected"
        cause = _by_price(bid.sign * (total - bid.price_cents * count))
        self._record(
            bid, status, cause, taken * WHOLE_PPM // (bid.kw * count), taken, worth, divide(total, count)
        )

    def _add_block(self, bid: ListedBid, ppm: int, cut_kw: list[int] | None) -> None:
        prices, sides = self._during(bid)
        taken_kw = cut_kw or [kw if ppm else 0 for kw in bid.profile]
        for side, kw in zip(sides, taken_kw, strict=True):
            side.blocks += kw
        offered, total = sum(bid.profile), sum(map(mul, prices, bid.profile))
        gain = bid.sign * (total - bid.price_cents * offered)
        status: BidStatus = "accepted" if ppm == WHOLE_PPM else "partial" if ppm else "rejected"
        cause = _by_price(gain)
        if gain < 0 and ppm:
            cause = "children"
        elif gain > 0 and ppm < WHOLE_PPM:
            status, cause = "partial" if ppm else "paradoxically_rejected", self._holding_back(bid, ppm)
        self._record(bid, status, cause, ppm, *_deliver(bid, taken_kw, prices, sides), divide(total, offered))

    def _holding_back(self, block: ListedBid, ppm: int) -> BidCause:
        """Why a block in the money got no more. The least that it could take must fit its links."""
        wanted_ppm = max(ppm + 10, block.min_ratio_ppm)  # past the ratios' rounding
        if block.parent and self._ratios[block.member, block.parent] < wanted_ppm:
            return "parent"
        if block.exclusive and self._groups[block.member, block.exclusive] - ppm + wanted_ppm > WHOLE_PPM:
            return "exclusive"
        return "prices"

    def _record(
        self,
        bid: ListedBid,
        status: BidStatus,
        cause: BidCause,
        ppm: int,
        taken: int,
        worth: int,
        mean: int | None,
    ) -> None:
        """`taken` is kW, and `worth` that times the price, each summed over the periods."""
        period_ms, sign = self._problem.period_ms, bid.sign
        offered = sum(bid.profile) * period_ms if bid.profile else bid.kw * (bid.end_ms - bid.start_ms)
        self._welfare -= sign * bid.price_cents * taken
        self.results[bid.member].append(
            BidResult(
                bid.bid, bid.zone, bid.side, "block" if bid.profile else "step", bid.start_ms, bid.end_ms,
                bid.price_cents, offered // 3600, status, cause, ppm, taken * period_ms // 3600,
                value_cents(worth, sign, period_ms), mean,
            )
        )  # fmt: skip


def _deliver(
    bid: ListedBid, taken_kw: Sequence[int], prices: list[int], sides: list[Side]
) -> tuple[int, int]:
    for side, kw in zip(sides, taken_kw, strict=True):
        if kw:
            side.members[bid.member] = side.members.get(bid.member, 0) + kw
    return sum(taken_kw), sum(map(mul, prices, taken_kw))


def _by_price(gain: int) -> BidCause:
    return "in_the_money" if gain > 0 else "out_of_the_money" if gain else "at_the_money"
