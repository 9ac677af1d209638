"""A market to call by hand, in MW and currency."""

from itertools import count

from lastgate.clearing._engine import Engine
from lastgate.exchange._views import Views
from lastgate.exchange._vocabulary import commands as c
from lastgate.exchange._vocabulary.events import Rejected, Trade
from lastgate.exchange._vocabulary.rules import OPERATOR, IntradayRules, Rules, Zone
from support import HOUR, at


def order(name, side, mw, price, zone="A", contract=HOUR, **options):
    return c.Order(name, zone, contract, side, round(100 * price), round(1000 * mw), **options)


class Market:
    def __init__(self, zones="A", matching="continuous", self_trade="allow", **rules):
        intraday = IntradayRules(matching=matching, self_trade=self_trade)
        self.engine = Engine(Rules({zone: Zone() for zone in zones}, intraday=intraday, **rules))
        self.views = Views(self.engine.exchange)
        self.now_ms = at("08:00")
        self._ids = count()

    def send(self, member, command):
        """All the private events that follow. `trades` has (buy order, sell order, MW, price)."""
        self.engine.out.private.clear()
        self.engine.out.feed.clear()
        self.engine.apply(self.now_ms, member, command)
        self.made = [event for event in self.engine.out.feed if isinstance(event, Trade)]
        self.trades = [(t.buy_order, t.sell_order, t.kw / 1000, t.price_cents / 100) for t in self.made]
        return list(self.engine.out.private)

    def refusal(self, member, command):
        return next(
            (event.reason for event in self.send(member, command) if isinstance(event, Rejected)), None
        )

    def place(self, *fields, member=None, **options):
        """The member goes by the order's name unless given. Returns the trades."""
        assert self.refusal(member or fields[0], order(*fields, **options)) is None
        return self.trades

    def capacity(self, zones, mw, contract=HOUR):
        command = c.Capacity(f"c{next(self._ids)}", *zones, round(1000 * mw), contract=contract)
        assert self.refusal(OPERATOR, command) is None
        return self.trades

    def view(self, zone="A", contract=HOUR):
        self.views.step()
        return [(s.side, s.kw / 1000, s.price_cents / 100) for s in self.views.view(zone, contract)]
