"""A member's own orders, positions and activations, in the wire's units. It is given its events in order."""

from collections import deque
from typing import Final

from msgspec.structs import replace

from lastgate.clearing._events import (
    Activated,
    OwnAward,
    OwnBids,
    OwnBilateral,
    OwnForecast,
    OwnRight,
    OwnSchedule,
)
from lastgate.exchange._vocabulary.events import Accepted, Fill, FillCancelled, OrderChanged, Private
from lastgate.exchange._vocabulary.profile import Profile
from lastgate.exchange._vocabulary.rules import Battery
from lastgate.exchange._vocabulary.units import DAY_MS, HOUR_MS, value_cents
from lastgate.gateway._member.session.mirror import Mirror
from lastgate.gateway._shared.wire import messages as wire
from lastgate.gateway._shared.wire.messages import RECENT_TRADES

_LIVE: Final = ("open", "hibernated")


class Account:
    """Positions and activations stay for a day after delivery."""

    def __init__(self, mirror: Mirror) -> None:
        self.member = ""
        self.cash_cents = 0  # from all intraday trades so far
        self.orders: dict[str, OrderChanged] = {}  # open and hibernated, by id
        self.positions: dict[tuple[str, str], wire.Position] = {}  # by (zone, contract)
        self.fills: deque[Fill] = deque(maxlen=RECENT_TRADES)
        self.schedules: dict[tuple[str, int], OwnSchedule] = {}  # by (zone, start)
        self.forecasts: dict[tuple[str, str], Profile] = {}  # by (zone, unit)
        self.battery: Battery | None = None
        self.activations: list[Activated] = []
        self.rights: dict[tuple[str, int], OwnRight] = {}  # by (name, start)
        self.bilaterals: list[OwnBilateral] = []
        self.awards: list[OwnAward] = []
        self.bids: list[OwnBids] = []
        self._mirror = mirror
        self._spans: dict[str, tuple[int, int]] = {}
        self._tidied_ms = 0

    def span(self, contract: str) -> tuple[int, int]:
        if contract not in self._spans:
            self._spans[contract] = self._mirror.calendar.span(contract)
        return self._spans[contract]

    def contracted(self, zone: str) -> list[tuple[int, int, int]]:
        """What physical bilateral contracts add to the position: start, end and kW sold."""
        return [
            (each.start_ms, each.end_ms, each.kw if each.side == "sell" else -each.kw)
            for each in self.bilaterals
            if each.zone == zone and not each.financial
        ]

    def restore(self, state: wire.AccountState) -> None:
        self.member, self.cash_cents = state.member, state.cash_cents
        self.orders = {order.order: order for order in state.orders}
        self.positions = {(position.zone, position.contract): position for position in state.positions}
        self.schedules, self.activations, self.rights = {}, [], {}
        self.forecasts, self.battery, self.bilaterals = {}, state.battery, list(state.bilaterals)
        self.awards = list(state.awards)
        for event in (*state.clearing, *state.forecasts):
            self.apply(event)

    def apply(self, event: Private) -> None:
        match event:
            case Accepted(order=str(order), number=int(number), price_cents=int(price_cents), kw=int(kw)):
                assert event.zone and event.contract and event.side and event.state
                self._order(
                    OrderChanged(
                        event.member, number, order, event.zone, event.contract, event.side, price_cents, kw,
                        event.state,
                    )
                )  # fmt: skip
            case OrderChanged():
                self._order(event)
            case Fill():
                self.fills.append(event)
                self._count(event, 1)
                if (open_order := self.orders.get(event.order)) is not None:
                    state = open_order.state if event.left_kw else "filled"
                    self._order(replace(open_order, kw=event.left_kw, state=state))
            case FillCancelled():
                self.fills = deque((fill for fill in self.fills if fill.trade != event.trade), RECENT_TRADES)
                self._count(event, -1)
            case OwnSchedule():
                self.schedules[event.zone, event.start_ms] = event
            case OwnBids():
                self.bids.append(event)
            case OwnAward():
                self.awards.append(event)
            case OwnBilateral():
                self.bilaterals.append(event)
            case OwnForecast():
                for (zone, unit), other in self.forecasts.items():
                    if zone == event.zone and "" in (unit, event.unit):  # one is the whole member's
                        other.clear(event.start_ms, event.end_ms)
                profile = self.forecasts.setdefault((event.zone, event.unit), Profile())
                profile.set(event.start_ms, event.end_ms, event.kw)
            case Activated():
                self.activations.append(event)
            case OwnRight(held=True):
                self.rights[event.right, event.start_ms] = event
            case OwnRight():
                self.rights.pop((event.right, event.start_ms), None)
        if self._mirror.status.time_ms > self._tidied_ms + HOUR_MS:
            self._tidy()

    def _order(self, order: OrderChanged) -> None:
        if order.state in _LIVE:
            self.orders[order.order] = order
        else:
            self.orders.pop(order.order, None)

    def _count(self, fill: Fill | FillCancelled, times: int) -> None:
        key, (start_ms, end_ms) = (fill.zone, fill.contract), self.span(fill.contract)
        position = self.positions.get(key) or self.positions.setdefault(key, wire.Position(*key, 0, 0))
        sign = times if fill.side == "sell" else -times
        cents = sign * value_cents(fill.price_cents, fill.kw, end_ms - start_ms)
        position.kw += sign * fill.kw
        position.cash_cents += cents
        self.cash_cents += cents

    def _tidy(self) -> None:
        self._tidied_ms = self._mirror.status.time_ms
        old_ms = self._tidied_ms - DAY_MS
        self.positions = {key: p for key, p in self.positions.items() if self.span(p.contract)[1] > old_ms}
        self.schedules = {key: s for key, s in self.schedules.items() if s.end_ms > old_ms}
        for profile in self.forecasts.values():
            profile.steps = [step for step in profile.steps if step[1] > old_ms]
        self.activations = [activation for activation in self.activations if activation.end_ms > old_ms]
        self.bids = [each for each in self.bids if each.end_ms > old_ms]
        self.awards = [each for each in self.awards if each.end_ms > old_ms]
        self.bilaterals = [each for each in self.bilaterals if each.end_ms > old_ms]
        self.rights = {key: right for key, right in self.rights.items() if right.start_ms > old_ms}
        self._spans = {name: span for name, span in self._spans.items() if span[1] > old_ms}
