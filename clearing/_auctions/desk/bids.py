"""One session's sealed bids, and what a bid must satisfy. Each check may raise `Refusal`."""

from collections import Counter
from collections.abc import Iterable
from typing import Final

from lastgate.clearing._auctions.problem import ListedBid
from lastgate.clearing._balancing.desk import checks
from lastgate.clearing._commands import Bid
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.timetable import AuctionSession
from lastgate.exchange._vocabulary.units import money

WHOLE_PPM: Final = 10**6
MAX_STEPS: Final = 100_000  # of one member in one session
MAX_BLOCKS: Final = 1_000


class SealedBids:
    def __init__(self, session: AuctionSession, bids: Iterable[ListedBid] = ()) -> None:
        self.session = session
        self.by_name: dict[tuple[str, str], ListedBid] = {}  # by member and id, earliest first
        self._counts: Counter[tuple[str, bool]] = Counter()  # by member, and whether they are blocks
        self._children: Counter[tuple[str, str]] = Counter()
        for bid in bids:
            self.put(bid)

    def put(self, bid: ListedBid) -> None:
        """It takes the place of one with its name, behind the others. With no kW, it only withdraws that."""
        key = bid.member, bid.bid
        if old := self.by_name.pop(key, None):
            self._count(old, -1)
        if bid.kw:
            self.by_name[key] = bid
            self._count(bid, 1)

    def check(self, bid: ListedBid) -> None:
        member, is_block = bid.member, bool(bid.profile)
        old = self.by_name.get((member, bid.bid))
        if old is None and not bid.kw:
            raise Refusal("unknown_bid", f"you have no bid {bid.bid} to withdraw from {self.session.auction}")
        if old is not None and not is_block and self._children[member, bid.bid]:
            child = next(b.bid for b in self.by_name.values() if (b.member, b.parent) == (member, bid.bid))
            raise Refusal("bad_link", f"{bid.bid} is the parent of {child}: withdraw that first")
        most = MAX_BLOCKS if is_block else MAX_STEPS
        if bid.kw and self._counts[member, is_block] - bool(old and bool(old.profile) == is_block) >= most:
            raise Refusal(
                "limit", f"a member has at most {most} {'blocks' if is_block else 'steps'} in an auction"
            )
        if bid.parent:
            self._check_ancestors(bid)

    def _check_ancestors(self, bid: ListedBid) -> None:
        line, name = [bid.bid], bid.parent
        while name:
            line.append(name)
            if name == bid.bid:
                raise ring_of_links(line)
            parent = self.by_name.get((bid.member, name))
            if parent is None or not parent.profile:
                raise Refusal(
                    "unknown_parent", f"you have no block {name} in this session of {self.session.auction}"
                )
            name = parent.parent

    def _count(self, bid: ListedBid, times: int) -> None:
        self._counts[bid.member, bool(bid.profile)] += times
        if bid.parent:
            self._children[bid.member, bid.parent] += times


def ring_of_links(names: list[str]) -> Refusal:
    shown = names if len(names) <= 8 else [*names[:4], "…", *names[-2:]]
    return Refusal("bad_link", f"the links form a ring: {' → '.join(shown)}")


def listed(
    member: str, bid: Bid, span: tuple[int, int], period_ms: int, limits: tuple[int, int]
) -> ListedBid:
    """A bid over whole periods, checked by itself. A block's `kw` is the most of its profile."""
    checks.check_name("bid", bid.bid)
    checks.check_kw("kw", bid.kw)
    terms = member, bid.bid, bid.zone, bid.side, bid.price_cents, *span
    if not bid.kw and not any(bid.profile_kw or ()):
        return ListedBid(*terms, 0)
    if not limits[0] <= bid.price_cents <= limits[1]:
        raise Refusal(
            "bad_price", f"a price in {bid.auction} lies from {money(limits[0])} to {money(limits[1])}"
        )
    if bid.kind == "step":
        if bid.profile_kw is not None or bid.min_ratio_ppm is not None or bid.parent or bid.exclusive:
            raise Refusal(
                "malformed", "only a block has a profile, a minimum ratio, a parent or an exclusive group"
            )
        return ListedBid(*terms, bid.kw)

    checks.check_name("parent", bid.parent, 0)
    checks.check_name("exclusive", bid.exclusive, 0)
    least_ppm = WHOLE_PPM if bid.min_ratio_ppm is None else bid.min_ratio_ppm
    if not 0 <= least_ppm <= WHOLE_PPM:
        raise Refusal("bad_quantity", "a minimum ratio lies from 0 to 1")
    if bid.kw and bid.profile_kw is not None:
        raise Refusal("malformed", "give either `kw` or `profile_kw`")
    parts_kw, periods = bid.profile_kw or [bid.kw], (span[1] - span[0]) // period_ms
    if periods % len(parts_kw):
        raise Refusal("bad_quantity", f"a profile of {len(parts_kw)} parts does not divide {periods} periods")
    for kw in parts_kw:
        checks.check_kw("profile_kw", kw)
    profile = tuple(kw for kw in parts_kw for _ in range(periods // len(parts_kw)))
    return ListedBid(*terms, max(profile), profile, least_ppm, bid.parent, bid.exclusive)
