"""Auctions: their timetable, sealed bids, and results."""

from collections.abc import Iterable
from datetime import datetime

from lastgate.clearing._commands import Bid
from lastgate.exchange._vocabulary.rules import AuctionRules
from lastgate.exchange._vocabulary.timetable import AuctionSession, session_for
from lastgate.exchange._vocabulary.units import to_datetime
from lastgate.gateway._member.library.trading import Trading
from lastgate.gateway._member.library.units import from_cents, to_cents, to_kw, to_ms, to_ppm, where
from lastgate.gateway._member.library.values import (
    Auction,
    AuctionResult,
    BidResult,
    Delivery,
    Number,
    Refused,
    Side,
)


class Bidding(Trading):
    def auctions(self) -> list[Auction]:
        """Each auction's next session that still takes bids, earliest gate first."""
        return sorted((self.auction(each.name) for each in self._mirror.rules.auctions), key=lambda a: a.gate)

    def auction(self, name: str, delivery: datetime | None = None) -> Auction:
        """The session for the day (or hour) of a delivery, or else the next that takes bids."""
        rules, calendar, now_ms = self._declared(name), self._mirror.calendar, self._transport.time_ms()
        session = session_for(calendar, rules, now_ms if delivery is None else to_ms(delivery))
        while delivery is None and session.gate_ms <= now_ms:
            session = session_for(calendar, rules, session.end_ms)
        return self._shown(rules, session)

    async def bid(
        self,
        auction: Auction | str,
        delivery: Delivery,
        side: Side,
        *,
        mw: Number | Iterable[Number],
        price: Number,
        name: str | None = None,
        block: bool = False,
        min_ratio: Number | None = None,
        parent: str = "",
        exclusive: str = "",
    ) -> str:
        """Bid a step or a block, and return the bid's name. That name again replaces it; `mw` 0 withdraws it.

        A list of `mw` is a block's profile: one figure for each equal part of the delivery.
        """
        if side not in ("buy", "sell"):
            raise ValueError(f"a side is 'buy' or 'sell', not {side!r}")
        command_id = self._sender.new_id()
        command = Bid(
            command_id, **where(delivery), auction=_name(auction), bid=command_id if name is None else name,
            side=side, price_cents=to_cents(price), kind="block" if block else "step", parent=parent,
            min_ratio_ppm=None if min_ratio is None else to_ppm(min_ratio, "min_ratio"), exclusive=exclusive,
        )  # fmt: skip
        if isinstance(mw, Iterable) and not isinstance(mw, str):
            command.kind, command.profile_kw = "block", [to_kw(each) for each in mw]
        else:
            command.kw = to_kw(mw)
        await self._sender.send(command)
        return command.bid

    def auction_result(self, auction: Auction | str, delivery: Delivery) -> AuctionResult | None:
        """The result for the period in which a delivery starts, once it has cleared with a price."""
        wanted = self._declared(_name(auction)).name, self._period_ms(delivery)
        for crossing in self._mirror.crossings[delivery.zone]:
            if (crossing.auction, crossing.start_ms) == wanted:
                return self._naming.auction_result(crossing)
        return None

    def bid_results(self, auction: Auction | str | None = None) -> list[BidResult]:
        """What became of own bids that cleared since connecting, until a day after their delivery."""
        name = None if auction is None else self._declared(_name(auction)).name
        start_ms = to_ms(auction.start) if isinstance(auction, Auction) else None
        return [
            self._naming.bid_result(event.auction, bid)
            for event in self._account.bids
            if name in (None, event.auction) and start_ms in (None, event.start_ms)
            for bid in event.bids
        ]

    def _declared(self, name: str) -> AuctionRules:
        auctions = {auction.name: auction for auction in self._mirror.rules.auctions}
        if name not in auctions:
            known = ", ".join(auctions) or "none"
            raise Refused("unknown_auction", f"there is no auction {name}; this market has {known}")
        return auctions[name]

    def _shown(self, rules: AuctionRules, session: AuctionSession) -> Auction:
        gate, start, end = map(to_datetime, (session.gate_ms, session.start_ms, session.end_ms))
        least, most = map(from_cents, self._mirror.rules.price_limits_cents(rules))
        return Auction(rules.name, rules.kind, gate, start, end, least, most)


def _name(auction: Auction | str) -> str:
    if not isinstance(auction, Auction | str):
        raise TypeError(f"expected an Auction or its name, not {auction!r}: see market.auctions()")
    return auction if isinstance(auction, str) else auction.name
