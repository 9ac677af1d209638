"""Who holds each flexibility right, period by period.

The operator grants a right, and a holder may pass on all or part of what it holds, until the period's
balancing gate. It passes once both sides have named each other, the same MW and the same amount, in either
order. What the operator takes back ends there. A member has one standing proposal on a right: a new one
replaces it, and naming oneself withdraws it. All those about one holder's part lapse when any of it moves.
"""

from collections.abc import Callable
from typing import Any, Final

from msgspec import Struct, field

from lastgate.clearing._commands import Delivery, Direction, PassRight, Right, TakeRight
from lastgate.clearing._events import OwnRight, RightGranted, RightPassed
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.clock import Clock, Timer
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Accepted, Outbox, Private
from lastgate.exchange._vocabulary.rules import OPERATOR, Rules
from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS, iso, money, mw, value_cents

MAX_KW: Final = 10**9
MAX_NAME: Final = 256


class Proposal(Struct, frozen=True):
    seller: str
    buyer: str
    kw: int
    amount_cents: int


class Holding(Struct):
    """One right in one period. Both tables go by member."""

    zone: str
    direction: Direction
    price_cents: int
    held_kw: dict[str, int]
    proposals: dict[str, Proposal] = field(default_factory=dict)


RightsState = dict[int, dict[str, Holding]]  # by the period's start, and the right's name


class Rights:
    def __init__(
        self, rules: Rules, calendar: Calendar, clock: Clock, out: Outbox, touch: Callable[[int, int], None]
    ) -> None:
        self._rules = rules
        self._calendar = calendar
        self._clock = clock
        self._out = out
        self._touch = touch
        self._periods: RightsState = {}
        clock.on(Timer.RIGHTS_END, self._forget)

    def handlers(self) -> dict[type, Callable[[str, Any], None]]:
        return {Right: self._grant, PassRight: self._propose, TakeRight: self._propose}

    def own_state(self, member: str) -> list[Private]:
        """The rights that a member holds, in periods that have not ended."""
        return [
            _own(member, name, start_ms, holding, held=True)
            for start_ms, holdings in sorted(self._periods.items())
            for name, holding in holdings.items()
            if member in holding.held_kw
        ]

    def dump(self) -> RightsState:
        return dict(sorted(self._periods.items()))

    def load(self, state: RightsState) -> None:
        self._periods = state

    def _grant(self, member: str, grant: Right) -> None:
        periods = self._open_periods(grant)
        self._check_grant(grant)
        self._out.private.append(Accepted(member, grant.id))
        self._touch(periods.start, periods.stop)
        for start_ms in periods:
            self._replace(start_ms, grant)
            self._out.feed.append(
                RightGranted(
                    self._clock.now_ms, grant.zone, start_ms, start_ms + periods.step, grant.member,
                    grant.right, grant.direction, grant.price_cents, grant.kw, grant.nominal_kw,
                    grant.capacity_cents,
                )
            )  # fmt: skip

    def _replace(self, start_ms: int, grant: Right) -> None:
        """Put a grant in the place of any with its name. One of 0 kW only revokes."""
        if start_ms not in self._periods:
            self._periods[start_ms] = {}
            self._clock.set(start_ms + self._calendar.period_ms, Timer.RIGHTS_END, start_ms)
        holdings = self._periods[start_ms]
        if earlier := holdings.pop(grant.right, None):
            self._out.private += [
                _own(each, grant.right, start_ms, earlier, held=False) for each in earlier.held_kw
            ]
        if grant.kw:
            holding = Holding(grant.zone, grant.direction, grant.price_cents, {grant.member: grant.kw})
            holdings[grant.right] = holding
            self._out.private.append(_own(grant.member, grant.right, start_ms, holding, held=True))

    def _propose(self, member: str, command: PassRight | TakeRight) -> None:
        periods = self._open_periods(command)
        _check_names(command)
        seller, buyer = (
            (member, command.member) if isinstance(command, PassRight) else (command.member, member)
        )
        holdings = {start_ms: self._holding(member, seller, command, start_ms) for start_ms in periods}
        self._check_amount(command.amount_cents)
        self._out.private.append(Accepted(member, command.id))
        for start_ms, holding in holdings.items():
            holding.proposals.pop(member, None)
            if seller != buyer:
                proposal = Proposal(
                    seller, buyer, command.kw or holding.held_kw[seller], command.amount_cents
                )
                if holding.proposals.get(command.member) == proposal:
                    self._pass(command.right, start_ms, proposal)
                else:
                    holding.proposals[member] = proposal

    def _holding(self, member: str, seller: str, command: PassRight | TakeRight, start_ms: int) -> Holding:
        """The right that a proposal is about, if the seller holds enough of it."""
        holding = self._periods.get(start_ms, {}).get(command.right)
        where = f"{command.right} in {command.zone} at {iso(start_ms)}"
        if holding and holding.zone == command.zone:
            if command.member == member and member in holding.proposals:
                return holding
            if held_kw := holding.held_kw.get(seller):
                if command.kw is not None and not 0 < command.kw <= held_kw:
                    raise Refusal("bad_quantity", f"{seller} can pass on up to {mw(held_kw)} MW of {where}")
                return holding
        raise Refusal("unknown_right", f"{seller} holds no right {where}")

    def _pass(self, name: str, start_ms: int, agreed: Proposal) -> None:
        holding, seller, buyer = self._periods[start_ms][name], agreed.seller, agreed.buyer
        holding.proposals = {by: each for by, each in holding.proposals.items() if each.seller != seller}
        span = start_ms, start_ms + self._calendar.period_ms
        passed = RightPassed(
            self._clock.now_ms, holding.zone, *span, name, seller, buyer, agreed.amount_cents
        )
        if keeps_some := agreed.kw < holding.held_kw[seller]:
            holding.held_kw[seller] -= agreed.kw
            passed.kw = agreed.kw
        self._out.private.append(_own(seller, name, start_ms, holding, held=keeps_some))
        if not keeps_some:
            del holding.held_kw[seller]
        if buyer == OPERATOR and self._clock.format >= 2:
            passed.frees = "up" if holding.direction == "down" else "down"
        else:
            holding.held_kw[buyer] = holding.held_kw.get(buyer, 0) + agreed.kw
            self._out.private.append(_own(buyer, name, start_ms, holding, held=True))
        self._out.feed.append(passed)

    def _forget(self, start_ms: int) -> None:
        del self._periods[start_ms]

    def _open_periods(self, command: Delivery) -> range:
        """The starts of the whole periods that a command covers, all before their gates."""
        if command.zone not in self._rules.zones:
            raise Refusal("unknown_zone", f"the zones are {', '.join(self._rules.zones)}")
        start_ms, end_ms = self._calendar.delivery(command.contract, command.start_ms, command.end_ms)
        periods = self._calendar.periods(start_ms, end_ms)
        if periods.start != start_ms or (end_ms - start_ms) % periods.step:
            raise Refusal("bad_time", f"a right covers whole periods of {self._rules.period_minutes} minutes")
        gate_ms = start_ms - self._rules.balancing.gate_minutes * MINUTE_MS
        if self._clock.now_ms >= gate_ms:
            raise Refusal("gate_closed", f"the rights for {iso(start_ms)} were fixed at {iso(gate_ms)}")
        return periods

    def _check_grant(self, grant: Right) -> None:
        _check_names(grant)
        if not (0 <= grant.kw <= MAX_KW and 0 <= grant.nominal_kw <= MAX_KW):
            raise Refusal("bad_quantity", f"a right and its nominal size are from 0 to {mw(MAX_KW)} MW")
        limit_cents = self._rules.price_limit_cents
        if max(abs(grant.price_cents), abs(grant.capacity_cents)) > limit_cents:
            raise Refusal("bad_price", f"a right's prices lie within ±{money(limit_cents)}")

    def _check_amount(self, amount_cents: int) -> None:
        """No right is worth more than the largest one would be, used from one price limit to the other."""
        limit_cents = value_cents(2 * self._rules.price_limit_cents, MAX_KW, HOUR_MS)
        if abs(amount_cents) > limit_cents:
            raise Refusal("bad_price", f"the amount lies within ±{money(limit_cents)}")


def _check_names(command: Right | PassRight | TakeRight) -> None:
    if not (0 < len(command.right) <= MAX_NAME and 0 < len(command.member) <= MAX_NAME):
        raise Refusal("malformed", f"`right` and `member` have 1 to {MAX_NAME} characters")


def _own(member: str, name: str, start_ms: int, holding: Holding, *, held: bool) -> OwnRight:
    kw = holding.held_kw[member]
    return OwnRight(member, name, holding.zone, start_ms, holding.direction, kw, holding.price_cents, held)
