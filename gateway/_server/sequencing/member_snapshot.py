"""A member's own snapshot."""

from typing import cast

from lastgate.clearing._events import Activated, OwnRight, OwnSchedule
from lastgate.exchange._exchange import describe
from lastgate.exchange._vocabulary.rules import Member
from lastgate.exchange._vocabulary.units import value_cents
from lastgate.gateway._server.sequencing.sequencer import Sequencer
from lastgate.gateway._shared.wire.messages import AccountState, Position


def account_state(sequencer: Sequencer, member: str) -> AccountState:
    engine, seq = sequencer.engine, sequencer.seqs[member]
    account = engine.exchange.accounts[member]
    positions: dict[tuple[str, str], Position] = {}
    for name, book in engine.exchange.listing.books.items():
        for trade in book.trades.values():
            if member != trade.seller and member != trade.buyer:
                continue
            for party, zone, sign in (
                (trade.seller, trade.seller_zone, 1),
                (trade.buyer, trade.buyer_zone, -1),
            ):
                if party == member:
                    position = positions.setdefault((zone, name), Position(zone, name, 0, 0))
                    position.kw += sign * trade.kw
                    position.cash_cents += sign * value_cents(
                        trade.price_cents, trade.kw, trade.end_ms - trade.start_ms
                    )
    orders = [describe(order) for order in account.orders.values() if order.left_kw]
    clearing = [*engine.desk.own_state(member), *engine.rights.own_state(member)]
    forecasts = engine.desk.own_forecasts(member)
    battery = engine.exchange.accounts.settings.get(member, Member()).battery
    bilaterals = engine.bilaterals.own_state(member)
    awards = engine.auctions.own_state(member)
    for event in (*orders, *clearing, *forecasts, *bilaterals, *awards):
        event.seq = seq
    return AccountState(
        member, seq, account.cash_cents, orders, list(positions.values()),
        cast(list[OwnSchedule | Activated | OwnRight], clearing), forecasts, battery, bilaterals, awards,
    )  # fmt: skip
