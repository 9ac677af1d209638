"""Who holds each flexibility right, period by period.

The operator grants a right, and its holder may pass it on, until the period's balancing gate. It passes once
both sides have named each other and the same amount, in either order. A member has one standing proposal on
a right: a new one replaces it, and naming oneself withdraws it. All of them lapse when the right moves.
"""

from collections.abc import Callable
from typing import Any, Final

import msgspec
from msgspec import Struct, field

from lastgate.clearing._commands import Delivery, Direction, PassRight, Right, TakeRight
from lastgate.clearing._events import OwnRight, RightGranted, RightPassed
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.clock import Clock, Timer
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Accepted, Outbox, Private
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import HOUR_MS, MINUTE_MS, iso, money, mw, value_cents

MAX_KW: Final = 10**9
MAX_NAME: Final = 256


class Holding(Struct):
    """One right in one period. `proposals` gives each proposer's counterparty and amount."""

    member: str
    zone: str
    direction: Direction
    kw: int
    price_cents: int
    proposals: dict[str, tuple[str, int]] = field(default_factory=dict)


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
            _own(name, start_ms, holding, held=True)
            for start_ms, holdings in sorted(self._periods.items())
            for name, holding in holdings.items()
            if holding.member == member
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
            self._out.private.append(_own(grant.right, start_ms, earlier, held=False))
        if grant.kw:
            holding = Holding(grant.member, grant.zone, grant.direction, grant.kw, grant.price_cents)
            holdings[grant.right] = holding
            self._out.private.append(_own(grant.right, start_ms, holding, held=True))

    def _propose(self, member: str, proposal: PassRight | TakeRight) -> None:
        periods = self._open_periods(proposal)
        _check_names(proposal)
        holdings = {start_ms: self._holding(member, proposal, start_ms) for start_ms in periods}
        self._check_amount(proposal.amount_cents)
        self._out.private.append(Accepted(member, proposal.id))
        for start_ms, holding in holdings.items():
            if proposal.member == member:
                holding.proposals.pop(member, None)
            elif holding.proposals.get(proposal.member) == (member, proposal.amount_cents):
                buyer = member if isinstance(proposal, TakeRight) else proposal.member
                self._pass(proposal.right, start_ms, buyer, proposal.amount_cents)
            else:
                holding.proposals[member] = (proposal.member, proposal.amount_cents)

    def _holding(self, member: str, proposal: PassRight | TakeRight, start_ms: int) -> Holding:
        """The right that a proposal is about, if the seller that it implies holds it."""
        holding = self._periods.get(start_ms, {}).get(proposal.right)
        seller = member if isinstance(proposal, PassRight) else proposal.member
        if holding and holding.zone == proposal.zone:
            withdraws = proposal.member == member and member in holding.proposals
            if holding.member == seller or withdraws:
                return holding
        raise Refusal(
            "unknown_right", f"{seller} holds no right {proposal.right} in {proposal.zone} at {iso(start_ms)}"
        )

    def _pass(self, name: str, start_ms: int, buyer: str, amount_cents: int) -> None:
        sold = self._periods[start_ms][name]
        bought = self._periods[start_ms][name] = msgspec.structs.replace(sold, member=buyer, proposals={})
        self._out.private.append(_own(name, start_ms, sold, held=False))
        self._out.private.append(_own(name, start_ms, bought, held=True))
        end_ms = start_ms + self._calendar.period_ms
        self._out.feed.append(
            RightPassed(
                self._clock.now_ms, sold.zone, start_ms, end_ms, name, sold.member, buyer, amount_cents
            )
        )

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


def _own(name: str, start_ms: int, holding: Holding, *, held: bool) -> OwnRight:
    return OwnRight(
        holding.member, name, holding.zone, start_ms, holding.direction, holding.kw, holding.price_cents, held
    )
