"""The auction desk: it takes sealed bids, hands out a problem at each gate, and books the result.

Sessions clear one at a time, in the order of their gates, so each is given what the one before has left.
While one is with the solver, its deliveries do not trade across borders. A period's balancing gate waits for
the sessions that cover it.

Members' limits count a bid as an open order, and what it won as a trade.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, Final

from msgspec import Struct
from msgspec.structs import replace

from lastgate.clearing._auctions.desk.bids import SealedBids, listed
from lastgate.clearing._auctions.desk.outcome import Node, Outcome
from lastgate.clearing._auctions.problem import AuctionProblem, ListedBid
from lastgate.clearing._balancing.desk import checks
from lastgate.clearing._balancing.desk.desk import Desk
from lastgate.clearing._commands import AuctionSolved, Bid
from lastgate.clearing._events import (
    AuctionCleared,
    AuctionClosed,
    AuctionFlow,
    Awarded,
    BidsCleared,
    OwnAward,
    OwnBids,
)
from lastgate.exchange._exchange import Exchange, Stake
from lastgate.exchange._vocabulary.calendar import Contract
from lastgate.exchange._vocabulary.clock import Timer
from lastgate.exchange._vocabulary.errors import Refusal
from lastgate.exchange._vocabulary.events import Accepted
from lastgate.exchange._vocabulary.timetable import AuctionSession, session_for
from lastgate.exchange._vocabulary.units import iso

_BIDS_AN_EVENT: Final = 50  # so that a full array of events still fits in a message


class Award(Struct, frozen=True, array_like=True, gc=False):
    """What a member won in one zone and period: sold minus bought."""

    member: str
    auction: str
    zone: str
    start_ms: int
    end_ms: int
    kw: int
    price_cents: int

    def stake(self) -> Stake:
        return _stake(self.start_ms, self.end_ms, 1 if self.kw > 0 else -1, self.price_cents, abs(self.kw))

    def own(self) -> OwnAward:
        return OwnAward(
            self.member, self.auction, self.zone, self.start_ms, self.end_ms, self.kw, self.price_cents
        )


class AuctionsState(Struct):
    sessions: list[tuple[AuctionSession, list[ListedBid]]]  # those with bids and no result
    closed: list[AuctionSession]
    problem: AuctionProblem | None  # without its bids, which are those of the first that closed
    awards: dict[int, list[Award]]


class Auctions:
    def __init__(self, exchange: Exchange, balancing: Desk) -> None:
        self._exchange = exchange
        self._balancing = balancing
        self._rules, self._calendar = exchange.rules, exchange.calendar
        self._clock, self._out = exchange.clock, exchange.out
        self._auctions = {auction.name: auction for auction in self._rules.auctions}
        self._session = lru_cache(4096)(self._find_session)
        self._bids: dict[AuctionSession, SealedBids] = {}
        self._closed: list[AuctionSession] = []
        self._awards: dict[int, list[Award]] = {}  # by the end of their delivery
        self.pending: AuctionProblem | None = None
        self._worked_out: tuple[AuctionProblem, AuctionSolved, Outcome] | None = None
        self._clock.on(Timer.AUCTION_GATE, self._close_gates)
        self._clock.on(Timer.AWARD_END, self._forget)
        balancing.wait_for(self._covers)

    def handlers(self) -> dict[type, Callable[[str, Any], None]]:
        return {Bid: self._take, AuctionSolved: self._book}

    def work_out(self, problem: AuctionProblem, solved: AuctionSolved) -> None:
        """Go through the bids ahead of booking this answer. It changes no state, so any thread may."""
        self._worked_out = problem, solved, Outcome(problem, solved)

    def own_state(self, member: str) -> list[OwnAward]:
        """What the member has from intraday auctions, in the periods that have not ended."""
        return [a.own() for a in self._won_by(member) if self._auctions[a.auction].kind == "intraday"]

    def count_against_limits(self, member: str) -> None:
        """All that the member has here, under limits that are new."""
        if (exposure := self._exchange.accounts[member].exposure) is not None:
            for bids in self._bids.values():
                for bid in bids.by_name.values():
                    if bid.member == member:
                        exposure.count_orders(self._stakes(bid), 1)
            for award in self._won_by(member):
                exposure.count_trade(award.stake(), 1)

    def dump(self) -> AuctionsState:
        sessions = [(session, list(bids.by_name.values())) for session, bids in self._bids.items()]
        return AuctionsState(
            sessions, self._closed, self.pending and replace(self.pending, bids=[]), self._awards
        )

    def load(self, state: AuctionsState) -> None:
        self._bids = {session: SealedBids(session, bids) for session, bids in state.sessions}
        self._closed, self._awards = state.closed, state.awards
        if state.problem is not None:
            self.pending = replace(state.problem, bids=list(self._bids[self._closed[0]].by_name.values()))
            self._exchange.grid.hold((self.pending.start_ms, self.pending.end_ms))
        if self._auctions:
            for member in self._exchange.accounts.settings:
                self.count_against_limits(member)

    def _take(self, member: str, command: Bid) -> None:
        checks.check_zone(command.zone, self._rules)
        span = self._calendar.delivery(command.contract, command.start_ms, command.end_ms)
        session = self._session(command.auction, *span)
        if self._clock.now_ms >= session.gate_ms:
            raise Refusal("gate_closed", f"{session.auction} closed at {iso(session.gate_ms)}")
        bid = listed(member, command, span, self._calendar.period_ms, self._price_limits(session.auction))
        bids = self._bids.get(session) or SealedBids(session)
        bids.check(bid)
        if (exposure := self._exchange.accounts[member].exposure) is not None:
            old = bids.by_name.get((member, bid.bid))
            stakes, replaced = self._stakes(bid), self._stakes(old) if old else []
            exposure.check(stakes, instead_of=replaced)
            exposure.count_orders(replaced, -1)
            exposure.count_orders(stakes, 1)
        self._out.private.append(Accepted(member, command.id))
        if session not in self._bids:
            self._bids[session] = bids
            self._clock.set(session.gate_ms, Timer.AUCTION_GATE, 0)
        bids.put(bid)

    def _find_session(self, name: str, start_ms: int, end_ms: int) -> AuctionSession:
        if name not in self._auctions:
            known = ", ".join(self._auctions) or "none"
            raise Refusal(
                "unknown_auction", f"there is no auction {name[: checks.MAX_NAME]}; this market has {known}"
            )
        if any(self._calendar.period_start(at_ms) != at_ms for at_ms in (start_ms, end_ms)):
            raise Refusal("bad_time", f"a bid is for whole periods of {self._rules.period_minutes} minutes")
        session = session_for(self._calendar, self._auctions[name], start_ms)
        if start_ms < session.start_ms or end_ms > session.end_ms:
            raise Refusal(
                "bad_time",
                f"{name} covers {iso(session.start_ms)} to {iso(session.end_ms)}, "
                f"and the bid runs from {iso(start_ms)} to {iso(end_ms)}",
            )
        return session

    def _price_limits(self, name: str) -> tuple[int, int]:
        return self._rules.price_limits_cents(self._auctions[name])

    def _covers(self, start_ms: int) -> bool:
        return any(session.start_ms <= start_ms < session.end_ms for session in self._bids)

    def _close_gates(self, _: int) -> None:
        """Of those that close together the day-ahead one goes first, and the others as they were declared."""
        due = [s for s in self._bids if s.gate_ms <= self._clock.now_ms and s not in self._closed]
        names = sorted(self._auctions, key=lambda name: self._auctions[name].kind)
        for session in sorted(due, key=lambda session: (names.index(session.auction), session.start_ms)):
            bids = self._bids[session].by_name.values()
            for span in sorted({(bid.start_ms, bid.end_ms) for bid in bids}):
                self._balancing.touch(*span)
            if bids:
                self._closed.append(session)
            else:
                self._end(session)
        if self.pending is None:
            self._pose()

    def _pose(self) -> None:
        if not self._closed:
            return
        session, grid, period_ms = self._closed[0], self._exchange.grid, self._calendar.period_ms
        name, span = session.auction, (session.start_ms, session.end_ms)
        self.pending = AuctionProblem(
            name, *span, period_ms, list(self._rules.zones), list(self._bids[session].by_name.values()),
            grid.couplings(*span), *self._price_limits(name), self._auctions[name].time_limit_ms,
        )  # fmt: skip
        grid.hold(span)
        self._out.feed.append(AuctionClosed(self._clock.now_ms, name, session.gate_ms, *span))

    def _book(self, sender: str, solved: AuctionSolved) -> None:
        """Take a solver's answer, unless it is stale or repeated."""
        problem = self.pending
        if problem is None or (problem.auction, problem.start_ms) != (solved.auction, solved.start_ms):
            return
        self.pending, session = None, self._closed.pop(0)
        ahead, self._worked_out = self._worked_out, None
        outcome = (
            ahead[2] if ahead and ahead[0] is problem and ahead[1] is solved else Outcome(problem, solved)
        )
        self._announce(session, solved, outcome)
        accounts = self._exchange.accounts
        if limited := {
            m: exposure for m in outcome.results if (exposure := accounts[m].exposure) is not None
        }:
            for bid in problem.bids:
                if bid.member in limited:
                    limited[bid.member].count_orders(self._stakes(bid), -1)
        for node in outcome.nodes:
            self._award(session.auction, node)
        self._carry(problem, solved)
        self._exchange.grid.hold(None)
        self._end(session)
        self._pose()
        self._exchange.use_freed_capacity()

    def _announce(self, session: AuctionSession, solved: AuctionSolved, outcome: Outcome) -> None:
        now_ms, name, gate_ms = self._clock.now_ms, session.auction, session.gate_ms
        span = session.start_ms, session.end_ms
        crossings = [node.crossing(name, gate_ms) for node in outcome.nodes]
        self._out.feed.append(
            AuctionCleared(
                now_ms, name, gate_ms, *span, solved.status, outcome.welfare_cents, solved.notes, crossings
            )
        )
        for member, results in outcome.results.items():
            for first in range(0, len(results), _BIDS_AN_EVENT):
                part = results[first : first + _BIDS_AN_EVENT]
                self._out.feed.append(BidsCleared(now_ms, name, gate_ms, member, part))
                self._out.private.append(OwnBids(member, name, *span, part))

    def _award(self, name: str, node: Node) -> None:
        now_ms, zone, span, cents = (
            self._clock.now_ms,
            node.zone,
            (node.start_ms, node.end_ms),
            node.price_cents,
        )
        is_day_ahead = self._auctions[name].kind == "day-ahead"
        if is_day_ahead:
            self._balancing.set_day_ahead(name, zone, span, cents, node.members())
        for member, sold_kw, bought_kw in node.members():
            award = Award(member, name, zone, *span, sold_kw - bought_kw, cents)
            if not is_day_ahead:
                self._out.feed.append(Awarded(now_ms, zone, *span, name, member, sold_kw, bought_kw, cents))
                self._out.private.append(award.own())
                self._balancing.move_positions(zone, span, {member: award.kw})
            if award.end_ms not in self._awards:
                self._clock.set(award.end_ms, Timer.AWARD_END, award.end_ms)
            self._awards.setdefault(award.end_ms, []).append(award)
            self._count(award, 1)

    def _carry(self, problem: AuctionProblem, solved: AuctionSolved) -> None:
        for border, flows_kw in zip(problem.borders, solved.flows_kw, strict=False):
            for start_ms, kw in zip(problem.starts_ms, flows_kw, strict=True):
                if kw:
                    zones = (border.from_zone, border.to_zone)[:: 1 if kw > 0 else -1]
                    span = start_ms, start_ms + problem.period_ms
                    self._exchange.grid.carry(zones[0], zones[1], *span, abs(kw))
                    self._out.feed.append(
                        AuctionFlow(self._clock.now_ms, zones[0], *span, problem.auction, zones[1], abs(kw))
                    )

    def _end(self, session: AuctionSession) -> None:
        del self._bids[session]
        self._balancing.catch_up(session.start_ms, session.end_ms)

    def _forget(self, end_ms: int) -> None:
        for award in self._awards.pop(end_ms):
            self._count(award, -1)

    def _count(self, award: Award, times: int) -> None:
        if (exposure := self._exchange.accounts[award.member].exposure) is not None:
            exposure.count_trade(award.stake(), times)

    def _won_by(self, member: str) -> Iterator[Award]:
        return (award for awards in self._awards.values() for award in awards if award.member == member)

    def _stakes(self, bid: ListedBid) -> list[Stake]:
        if not bid.profile:
            return [_stake(bid.start_ms, bid.end_ms, bid.sign, bid.price_cents, bid.kw)]
        period_ms = self._calendar.period_ms
        starts_ms = range(bid.start_ms, bid.end_ms, period_ms)
        return [
            _stake(at_ms, at_ms + period_ms, bid.sign, bid.price_cents, kw)
            for at_ms, kw in zip(starts_ms, bid.profile, strict=True)
        ]


def _stake(start_ms: int, end_ms: int, sign: int, price_cents: int, kw: int) -> Stake:
    return Stake(Contract("", start_ms, end_ms, 0), sign, price_cents, kw)
