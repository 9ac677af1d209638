import msgspec
import pytest

from lastgate.clearing._commands import Need, Offer, Price
from lastgate.clearing._engine import Engine, EngineState
from lastgate.clearing._events import Balanced
from lastgate.clearing._stepping import solve_pending, step_to
from lastgate.exchange._vocabulary.commands import Capacity
from lastgate.exchange._vocabulary.events import Accepted, Rejected
from lastgate.exchange._vocabulary.rules import OPERATOR, BalancingRules, Line, Rules, Zone
from lastgate.exchange._vocabulary.units import MINUTE_MS

START_MS = 1_706_608_800_000  # 2024-01-30T10:00Z


class Market:
    """An engine around one period, spoken to in MW, whole currency and minutes from the period's start."""

    def __init__(self, zones="A", lines=(), day_ahead=40, **balancing):
        self.rules = Rules(
            zones={zone: Zone() for zone in zones},
            lines=tuple(Line(a, b, susceptance, mw and mw * 1000) for a, b, susceptance, mw in lines),
            balancing=BalancingRules(**balancing),
        )
        self.engine = Engine(self.rules)
        self.engine.clock.advance(self.ms(-300))
        self.feed, self.private = [], []
        self.solving = True
        for zone in zones if day_ahead is not None else ():
            self.send(Price, zone=zone, day_ahead_cents=day_ahead * 100)

    @staticmethod
    def ms(minute):
        return START_MS + minute * MINUTE_MS

    def send(self, kind, sender=OPERATOR, minutes=(0, 60), zone="A", **fields):
        """Returns the reason for a refusal, or None. A refusal must leave the state as it was."""
        span = {"start_ms": self.ms(minutes[0]), "end_ms": self.ms(minutes[1])}
        return self.apply(sender, kind(id="c", zone=zone, **span, **fields))

    def apply(self, sender, command):
        before = msgspec.json.encode(self.engine.desk.dump())
        self.engine.apply(self.engine.clock.now_ms, sender, command)
        answer = self.engine.out.private[0]
        assert isinstance(answer, Accepted | Rejected)
        assert isinstance(answer, Accepted) or msgspec.json.encode(self.engine.desk.dump()) == before
        self.collect()
        return getattr(answer, "reason", None)

    def offer(self, name, direction, price, mw, sender="m", **fields):
        cents, kw = round(price * 100), round(mw * 1000)
        return self.send(Offer, sender, offer=name, direction=direction, price_cents=cents, kw=kw, **fields)

    def need(self, mw, **fields):
        """Sent alone in its instant."""
        reason = self.send(Need, kw=round(mw * 1000), **fields)
        self.engine.clock.advance(self.engine.clock.now_ms + 1)
        self.collect()
        return reason

    def capacity(self, a, b, mw):
        span = {"start_ms": self.ms(0), "end_ms": self.ms(60)}
        self.apply(OPERATOR, Capacity(id="c", from_zone=a, to_zone=b, kw=mw * 1000, **span))

    def at(self, minute):
        if self.solving:
            step_to(self.engine, self.ms(minute), self._solved)
        self.engine.clock.advance(self.ms(minute))
        self.collect()
        return self

    def gate(self):
        return self.at(-45).last

    def collect(self):
        if self.solving:
            solve_pending(self.engine, self._solved)
        self.feed += self.engine.out.feed
        self.private += self.engine.out.private
        self.engine.forget_events()

    def restart(self):
        state = msgspec.json.encode(self.engine.dump())
        self.engine = Engine(self.rules)
        self.engine.load(msgspec.json.decode(state, type=EngineState))
        assert msgspec.json.encode(self.engine.dump()) == state

    def events(self, kind):
        return [event for event in self.feed + self.private if isinstance(event, kind)]

    @property
    def last(self):
        return self.events(Balanced)[-1]

    @property
    def paid(self):
        """The last round's activations, as offer: (MW, price paid)."""
        return {each.offer: (each.kw / 1000, each.price_cents / 100) for each in self.last.activations}

    @property
    def prices(self):
        return {zone.zone: zone.price_cents / 100 for zone in self.last.zones}

    @property
    def passed_over(self):
        return {each.offer: each.cause for each in self.last.passed_over}

    def _solved(self, now_ms, sender, cleared):
        self.engine.apply(
            now_ms, sender, msgspec.json.decode(msgspec.json.encode(cleared), type=type(cleared))
        )


@pytest.fixture
def new_market():
    return Market


@pytest.fixture
def market():
    return Market()
