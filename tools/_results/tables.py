"""The files that settlement makes: each one's columns, and its rows for one period or for the whole run."""

from collections.abc import Callable, Iterable, Iterator
from typing import Final

from lastgate.clearing._events import ZoneBalance
from lastgate.clearing._settlement import (
    AMOUNTS,
    Settled,
    StatementRow,
    activation_cents,
    awarded_cents,
    awarded_wh,
    to_cents,
    to_wh,
)
from lastgate.exchange._vocabulary.rules import OPERATOR, Rules
from lastgate.exchange._vocabulary.units import money
from lastgate.tools._results.cells import mw, mwh, name, optional_mw, optional_price, price, row, text, time

Rows = Callable[[Settled, Rules], Iterator[str]]

TABLES: Final[dict[str, tuple[str, Rows]]] = {}


def _table(file: str, header: str) -> Callable[[Rows], Rows]:
    def register(rows: Rows) -> Rows:
        TABLES[file] = header, rows
        return rows

    return register


@_table(
    "activations.csv", "start,zone,member,offer,direction,mw,price,offer_price,end,mwh,amount,special,period"
)
def _activations(settled: Settled, rules: Rules) -> Iterator[str]:
    period = settled.period
    for balanced in period.rounds:
        for each in balanced.activations:
            paid = price(period.paid_cents(each))
            yield (
                f"{time(each.start_ms)},{name(each.zone)},{name(each.member)},{text(each.offer)},"
                f"{each.direction},{mw(each.kw)},{paid},{price(each.offer_price_cents)},"
                f"{time(each.end_ms)},{mwh(to_wh(each.kw * (each.end_ms - each.start_ms)))},"
                f"{money(activation_cents(period, each))},{'true' if each.special else 'false'},"
                f"{time(period.start_ms)}\n"
            )


@_table("passed_over.csv", "start,zone,member,offer,direction,mw,offer_price,balancing_price,cause,round")
def _passed_over(settled: Settled, rules: Rules) -> Iterator[str]:
    for balanced in settled.period.rounds:
        for each in balanced.passed_over:
            yield (
                f"{time(balanced.start_ms)},{name(each.zone)},{name(each.member)},{text(each.offer)},"
                f"{each.direction},{mw(each.kw)},{price(each.offer_price_cents)},{price(each.price_cents)},"
                f"{text(each.cause)},{balanced.round}\n"
            )


@_table(
    "balancing.csv",
    "start,zone,need_mw,up_mw,down_mw,uncovered_mw,day_ahead_price,balancing_price,long_price,short_price,"
    "price_source,set_by_member,set_by_offer,long_source,short_source",
)
def _balancing(settled: Settled, rules: Rules) -> Iterator[str]:
    period = settled.period
    two_price = rules.settlement.rule in ("two-price", "nordic")
    for zone in rules.zones if period.rounds or period.delivered else ():
        if prices := period.prices.get(zone):
            balance = period.balances.get(zone) or ZoneBalance(zone, 0, 0, 0, 0, 0)
            set_by = balance.set_by if balance.set_by and prices.source == "cleared" else ("", "")
            sides = prices.published_long_cents, prices.published_short_cents
            yield row(
                time(period.start_ms),
                name(zone),
                *map(mw, (balance.need_kw, balance.up_kw, balance.down_kw, balance.uncovered_kw)),
                *map(price, (prices.day_ahead_cents, prices.balancing_cents)),
                *map(price, (prices.long_cents(two_price), prices.short_cents(two_price))),
                prices.source,
                *map(name, set_by),
                *("rule" if cents is None else "published" for cents in sides),
            )


@_table(
    "flows.csv",
    "start,from,to,kind,scheduled_mw,balancing_mw,flow_mw,limit_mw,reverse_limit_mw,"
    "from_price,to_price,congestion_rent",
)
def _flows(settled: Settled, rules: Rules) -> Iterator[str]:
    start = time(settled.period.start_ms)
    prices = {zone: price(each.balancing_cents) for zone, each in settled.period.prices.items()}
    for link in settled.links:
        flow = link.flow
        yield (
            f"{start},{name(flow.from_zone)},{name(flow.to_zone)},{link.kind},{mw(flow.scheduled_kw)},"
            f"{mw(flow.balancing_kw)},{mw(flow.scheduled_kw + flow.balancing_kw)},"
            f"{optional_mw(flow.limit_kw)},{optional_mw(flow.reverse_limit_kw)},"
            f"{prices.get(flow.from_zone, '')},{prices.get(flow.to_zone, '')},"
            f"{price(to_cents(link.rent_microcents))}\n"
        )


@_table(
    "imbalances.csv",
    "start,zone,member,balance,position_mwh,activated_mwh,metered_mwh,imbalance_mwh,price,amount,status,"
    "day_ahead_mwh,intraday_mwh,right_mwh,right_amount,final_amount,bilateral_mwh,pooled_mwh,party,auction_mwh",
)
def _imbalances(settled: Settled, rules: Rules) -> Iterator[str]:
    start = time(settled.period.start_ms)
    final = {
        (bill.account.zone, bill.account.member, each.balance): each.cents
        for bill in settled.final_bills or ()
        for each in bill.imbalances
        if each.cents
    }
    for bill in settled.bills:
        zone, member, volumes = bill.account.zone, bill.account.member, bill.volumes
        for each in bill.imbalances:
            was = "" if settled.final_bills is None else price(final.get((zone, member, each.balance), 0))
            yield (
                f"{start},{name(zone)},{name(member)},{each.balance},{mwh(each.position_wh)},"
                f"{mwh(each.activated_wh)},{mwh(each.metered_wh)},{mwh(each.wh)},{price(each.price_cents)},"
                f"{price(each.cents)},{'estimated' if volumes.estimated else 'metered'},"
                f"{mwh(volumes.day_ahead_wh)},{mwh(volumes.intraday_wh)},{mwh(each.right_wh)},"
                f"{price(to_cents(each.right_microcents) if each.right_microcents else 0)},{was},"
                f"{mwh(volumes.bilateral_wh)},{mwh(each.pooled_wh)},{name(bill.party)},"
                f"{mwh(volumes.auction_wh)}\n"
            )


@_table(
    "reserve_payments.csv",
    "start,zone,member,item,name,direction,paid_mw,capacity_price,amount,right_mw,right_price,counterparty",
)
def _reserve_payments(settled: Settled, rules: Rules) -> Iterator[str]:
    for bill in settled.bills:
        for each in bill.reserve_payments:
            yield (
                f"{time(settled.period.start_ms)},{name(bill.account.zone)},{name(bill.account.member)},"
                f"{each.item},{text(each.name)},{each.direction},{optional_mw(each.paid_kw)},"
                f"{optional_price(each.capacity_cents)},{money(each.cents)},{optional_mw(each.right_kw)},"
                f"{optional_price(each.right_price_cents)},{name(each.counterparty)}\n"
            )


@_table(
    "bilateral_payments.csv",
    "start,zone,member,number,side,counterparty,financial,mw,mwh,price,day_ahead_price,amount",
)
def _bilateral_payments(settled: Settled, rules: Rules) -> Iterator[str]:
    for bill in settled.bills:
        for each in bill.bilateral_payments:
            agreed, member = each.agreed, bill.account.member
            side, other = ("sell", agreed.buyer) if member == agreed.seller else ("buy", agreed.seller)
            yield (
                f"{time(settled.period.start_ms)},{name(agreed.zone)},{name(member)},{agreed.number},{side},"
                f"{name(other)},{'true' if agreed.financial else 'false'},{mw(agreed.kw)},{mwh(each.wh)},"
                f"{price(agreed.price_cents)},{optional_price(each.day_ahead_cents)},{money(each.cents)}\n"
            )


@_table("auction_awards.csv", "start,zone,member,auction,sold_mw,bought_mw,mwh,price,amount")
def _auction_awards(settled: Settled, rules: Rules) -> Iterator[str]:
    for bill in settled.bills:
        for each in bill.account.awards:
            yield (
                f"{time(each.start_ms)},{name(each.zone)},{name(each.member)},{name(each.auction)},"
                f"{mw(each.sold_kw)},{mw(each.bought_kw)},{mwh(awarded_wh(each))},{price(each.price_cents)},"
                f"{money(awarded_cents(each))}\n"
            )


@_table("pools.csv", "start,zone,party,member,balance,imbalance_mwh,right_mwh,price,share,alone,saved")
def _pools(settled: Settled, rules: Rules) -> Iterator[str]:
    for bill in settled.bills:
        for each in bill.pool:
            yield row(
                time(settled.period.start_ms),
                *map(name, (bill.account.zone, bill.party, each.member)),
                each.alone.balance,
                *map(mwh, (each.alone.wh, each.alone.right_wh)),
                price(each.price_cents),
                *map(money, (each.cents, each.alone.cents, each.cents - each.alone.cents)),
            )


@_table("recovered_costs.csv", "start,zone,member,imbalance_mwh,amount,total_mwh,cost")
def _recovered_costs(settled: Settled, rules: Rules) -> Iterator[str]:
    charged = [bill for bill in settled.bills if "cost_recovery" in bill.items]
    total_wh = sum(abs(bill.settled_wh) for bill in charged)
    cost_cents = -sum(bill.items["cost_recovery"] for bill in charged)
    for bill in charged:
        yield (
            f"{time(settled.period.start_ms)},{name(bill.account.zone)},{name(bill.account.member)},"
            f"{mwh(bill.settled_wh)},{money(bill.items['cost_recovery'])},{mwh(total_wh)},{money(cost_cents)}\n"
        )


@_table("contracts.csv", "zone,contract,start,end,last,high,low,volume_mw,volume_mwh,vwap,vwap_3h,vwap_1h")
def _contracts(settled: Settled, rules: Rules) -> Iterator[str]:
    starting = [each for each in settled.period.contracts if each.start_ms >= settled.period.start_ms]
    for trading in sorted(starting, key=lambda each: (each.start_ms, each.end_ms)):
        for zone in sorted(trading.tallies):
            found = trading.tallies[zone].statistics()
            yield row(
                name(zone),
                trading.contract,
                time(trading.start_ms),
                time(trading.end_ms),
                *map(optional_price, (found.last_cents, found.high_cents, found.low_cents)),
                mw(found.volume_kw),
                mwh(to_wh(found.volume_kw * (trading.end_ms - trading.start_ms))),
                *map(optional_price, (found.vwap_cents, found.vwap_3h_cents, found.vwap_1h_cents)),
            )


@_table("ledger.csv", "start,entry,status,booked,zone,member,item,amount")
def _ledger(settled: Settled, rules: Rules) -> Iterator[str]:
    for number, entry in enumerate(settled.entries):
        booked = "" if entry.booked_ms is None else time(entry.booked_ms)
        head = f"{time(settled.period.start_ms)},{number},{entry.status},{booked}"
        for zone, member, item, cents in entry.postings:
            yield f"{head},{name(zone)},{name(member)},{item},{money(cents)}\n"
        for account, cents in entry.operator.items():
            yield f"{head},,{OPERATOR},{account},{money(cents)}\n"


def statement_lines(rows: Iterable[StatementRow]) -> Iterator[str]:
    last = AMOUNTS.index("corrections") + 1  # the amounts that came later follow `status`
    yield row("member", *AMOUNTS[:last], "status", *AMOUNTS[last:])
    for each in rows:
        amounts = [money(getattr(each, column)) for column in AMOUNTS]
        yield row(name(each.member), *amounts[:last], each.status, *amounts[last:])


def operator_lines(accounts: dict[str, int]) -> Iterator[str]:
    yield row("account", "amount")
    for account, cents in accounts.items():
        yield row(account, money(cents))
