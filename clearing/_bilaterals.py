"""Contracts that two members make outside the book.

One counts once both sides have sent the same terms, in either order, or at once if the operator sends them.
Terms that are sent twice stand twice. A proposal lapses when it could no longer be taken: a physical one at
the zone's gate, and a financial one when its delivery ends.
"""

from collections.abc import Callable
from typing import Any, Final

from msgspec import Struct
from msgspec.structs import asdict

from lastgate.clearing._balancing.desk import checks
from lastgate.clearing._balancing.desk.desk import Desk
from lastgate.clearing._commands import Bilateral
from lastgate.clearing._events import BilateralAgreed, OwnBilateral
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.clock import Clock, Timer
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Accepted, Outbox
from lastgate.exchange._vocabulary.rules import OPERATOR, Rules
from lastgate.exchange._vocabulary.units import MINUTE_MS, iso

MAX_PROPOSALS: Final = 1000  # that one member has standing


class Terms(Struct, frozen=True, gc=False):
    zone: str
    start_ms: int
    end_ms: int
    buyer: str
    seller: str
    kw: int
    price_cents: int
    financial: bool


class BilateralsState(Struct):
    last_number: int = 0
    agreed: dict[int, Terms] = {}  # by number, until the delivery ends
    proposals: dict[str, list[Terms]] = {}  # by who sent them


class Bilaterals:
    def __init__(self, rules: Rules, calendar: Calendar, clock: Clock, out: Outbox, desk: Desk) -> None:
        self._rules = rules
        self._calendar = calendar
        self._clock = clock
        self._out = out
        self._desk = desk
        self.state = BilateralsState()
        clock.on(Timer.BILATERAL_END, self._forget)

    def handlers(self) -> dict[type, Callable[[str, Any], None]]:
        return {Bilateral: self._take}

    def own_state(self, member: str) -> list[OwnBilateral]:
        """The member's contracts whose delivery has not ended."""
        agreed = self.state.agreed.items()
        return [
            _own(member, number, terms) for number, terms in agreed if member in (terms.buyer, terms.seller)
        ]

    def _take(self, sender: str, command: Bilateral) -> None:
        terms = self._checked(sender, command)
        other = terms.buyer if sender == terms.seller else terms.seller
        own = [
            each for each in self.state.proposals.get(sender, ()) if self._clock.now_ms < self._gate_ms(each)
        ]
        is_matched = terms in self.state.proposals.get(other, ())
        if command.withdraw and terms not in own:
            raise Refusal("unknown_offer", "you have no proposal with these terms: it may be agreed already")
        if len(own) >= MAX_PROPOSALS and not (command.withdraw or is_matched):
            raise Refusal("limit", f"a member has at most {MAX_PROPOSALS} proposals standing")
        self._out.private.append(Accepted(sender, command.id))
        if sender == OPERATOR:
            self._agree(terms)
            return
        self.state.proposals[sender] = own
        if command.withdraw:
            own.remove(terms)
        elif is_matched:
            self.state.proposals[other].remove(terms)
            self._agree(terms)
        else:
            own.append(terms)

    def _agree(self, terms: Terms) -> None:
        number = self.state.last_number = self.state.last_number + 1
        if terms.end_ms > self._clock.now_ms:
            self.state.agreed[number] = terms
            self._clock.set(terms.end_ms, Timer.BILATERAL_END, number)
        self._out.private += [_own(member, number, terms) for member in (terms.buyer, terms.seller)]
        self._out.feed.append(BilateralAgreed(self._clock.now_ms, number=number, **asdict(terms)))
        if terms.financial:
            self._desk.touch(terms.start_ms, terms.end_ms)
        else:
            moves_kw = {terms.seller: terms.kw, terms.buyer: -terms.kw}
            self._desk.move_positions(terms.zone, (terms.start_ms, terms.end_ms), moves_kw)

    def _forget(self, number: int) -> None:
        del self.state.agreed[number]

    def _checked(self, sender: str, command: Bilateral) -> Terms:
        buyer, seller = command.buyer, command.seller
        if sender not in (buyer, seller, OPERATOR):
            raise Refusal("not_allowed", "only the operator may send a contract between two others")
        checks.check_name("buyer", buyer)
        checks.check_name("seller", seller)
        if buyer == seller:
            raise Refusal("self_trade", "a contract is between two different members")
        checks.check_zone(command.zone, self._rules)
        span = self._calendar.delivery(command.contract, command.start_ms, command.end_ms)
        checks.check_whole_minutes(*span)
        checks.check_kw("kw", command.kw, 1)
        checks.check_price("price_cents", command.price_cents, self._rules)
        terms = Terms(command.zone, *span, buyer, seller, command.kw, command.price_cents, command.financial)
        gate_ms = self._gate_ms(terms)
        if self._clock.now_ms >= gate_ms and not (terms.financial and sender == OPERATOR):
            raise Refusal(
                "gate_closed", f"contracts for {iso(span[0])} closed in {terms.zone} at {iso(gate_ms)}"
            )
        return terms

    def _gate_ms(self, terms: Terms) -> int:
        lead_ms = self._rules.zones[terms.zone].gate_minutes * MINUTE_MS
        return terms.end_ms if terms.financial else terms.start_ms - lead_ms


def _own(member: str, number: int, terms: Terms) -> OwnBilateral:
    is_buyer = member == terms.buyer
    return OwnBilateral(
        member, number, terms.zone, terms.start_ms, terms.end_ms, "buy" if is_buyer else "sell",
        terms.seller if is_buyer else terms.buyer, terms.kw, terms.price_cents, terms.financial,
    )  # fmt: skip
