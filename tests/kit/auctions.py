"""An engine with auctions, driven by hand. Bids are in MW and currency, and for hours from 17:00."""

import msgspec

from lastgate.clearing._commands import Bid
from lastgate.clearing._engine import Engine, EngineState
from lastgate.clearing._events import AuctionCleared, BidsCleared
from lastgate.clearing._stepping import solve_pending
from lastgate.exchange._vocabulary.commands import Capacity
from lastgate.exchange._vocabulary.events import Rejected
from lastgate.exchange._vocabulary.rules import OPERATOR, AuctionRules, Rules, Zone
from lastgate.exchange._vocabulary.units import HOUR_MS
from support import at

FIRST_MS, GATE_MS = at("17:00"), at("10:00")
INTRADAY = AuctionRules(
    "IDA", gate_minute=600, days_before=0, covers_minute=720, min_cents=-50_000, max_cents=400_000
)


def bid(name, side, mw, price, zone="A", start=0, hours=1, block=False, least=None, auction="IDA", **more):
    sizes = (
        {"profile_kw": [round(1000 * each) for each in mw]} if type(mw) is list else {"kw": round(1000 * mw)}
    )
    is_block = block or type(mw) is list or least is not None or more
    return Bid(
        name, auction=auction, bid=name, zone=zone, side=side, price_cents=round(100 * price),
        start_ms=FIRST_MS + round(start * HOUR_MS), end_ms=FIRST_MS + round((start + hours) * HOUR_MS),
        kind="block" if is_block else "step", min_ratio_ppm=None if least is None else round(least * 10**6),
        **sizes, **more,
    )  # fmt: skip


class Auctioneer:
    def __init__(self, auctions=(INTRADAY,), zones="AB", timezone="UTC", **rules):
        self.engine = Engine(Rules({zone: Zone() for zone in zones}, timezone, auctions=auctions, **rules))
        self.engine.clock.advance(at("08:00"))

    def send(self, *commands, member="m", time=None):
        """The last command's refusal, as text, or None."""
        out, refusal = self.engine.out, None
        for command in commands:
            assert refusal is None, refusal
            told = len(out.private)
            self.engine.apply(at(time) if time else 0, member, command)
            refused = (f"{e.reason}: {e.message}" for e in out.private[told:] if type(e) is Rejected)
            refusal = next(refused, None)
        return refusal

    def offer_capacity(self, from_zone, to_zone, mw, start=0, hours=1):
        span = (FIRST_MS + round(each * HOUR_MS) for each in (start, start + hours))
        assert not self.send(Capacity("", from_zone, to_zone, round(1000 * mw), *span), member=OPERATOR)

    def close(self, time_ms=GATE_MS):
        self.engine.clock.advance(time_ms)
        return self.engine.auctions.pending

    def clear(self, *bids, time_ms=GATE_MS):
        assert not self.send(*bids)
        self.close(time_ms)
        solve_pending(self.engine, self.engine.apply)
        return self.events(AuctionCleared)[-1]

    def events(self, kind):
        return [event for event in self.engine.out.feed if type(event) is kind]

    @property
    def results(self):
        return {result.bid: result for event in self.events(BidsCleared) for result in event.bids}

    @property
    def mwh(self):
        return {name: result.wh / 10**6 for name, result in self.results.items()}

    def prices(self, zone="A"):
        return [c.price_cents / 100 for c in self.events(AuctionCleared)[-1].crossings if c.zone == zone]

    def state(self):
        return msgspec.json.encode(self.engine.dump())

    def restored(self):
        """Another, from the state alone."""
        twin = Auctioneer()
        twin.engine = Engine(self.engine.rules)
        twin.engine.load(msgspec.json.decode(self.state(), type=EngineState))
        assert twin.state() == self.state()
        return twin
