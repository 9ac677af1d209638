"""The words of `lastgate explain`: a zone's prices, then each market floor with what made its amount."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Final, NamedTuple

from lastgate.clearing._settlement import OPERATOR_ACCOUNTS
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.rules import OPERATOR
from lastgate.exchange._vocabulary.units import value_cents
from lastgate.tools._results.auctions import bid_in_words
from lastgate.tools._results.reading import Row, read_ms
from lastgate.tools._results.settings import Settings

_FEES: Final = {"trading_fee": "traded intraday", "metering_fee": "metered", "imbalance_fee": "in imbalance"}
_RESERVES: Final = ["reserve_capacity", "flexibility", "right_passed", "right_returned"]
_RARE_PARTS: Final = ("bilateral", "auction")  # of a position, which are told only where it has them
_BALANCES: Final = {
    "net": ("metered", "position"),
    "production": ("produced", "production forecast"),
    "consumption": ("metered consumption", "position less production forecast"),
}


class Line(NamedTuple):
    text: str
    amount: Decimal | None = None


def total(rows: Iterable[Row]) -> Decimal:
    return sum((Decimal(row["amount"]) for row in rows), Decimal())


@dataclass
class Explanation:
    settings: Settings
    calendar: Calendar
    member: str
    start: str
    end: str
    rows: dict[str, list[Row]]  # by file: those about this member and period, and every zone's balancing

    def lines(self) -> Iterator[Line]:
        if self.member == OPERATOR:
            if accounts := list(self._operator()):
                yield from (Line(""), *accounts)
            return
        for zone in self._zones():
            yield from (Line(""), Line(f"Zone {zone}"), *self._prices(zone), *self._bids(zone))
            for title, items, tell in (
                ("Day-ahead", ["day_ahead"], self._day_ahead),
                ("Intraday", ["intraday"], self._trades),
                ("Intraday auctions", ["auction"], self._awards),
                ("Bilateral contracts", ["bilateral"], self._bilaterals),
                ("Balancing", ["balancing"], self._activations),
                ("Imbalance", ["imbalance"], self._imbalances),
                ("Costs recovered", ["cost_recovery"], self._recovered),
                ("Reserves and rights", _RESERVES, self._reserves),
                ("Fees", list(_FEES), self._fees),
            ):
                postings = [row for row in self._in(zone, "ledger.csv") if row["item"] in items]
                details = [f"    {text}" for text in (*tell(zone), *self._corrections(postings))]
                if postings or details:
                    yield from (Line(f"  {title}", total(postings)), *map(Line, details))
        if postings := self._in("", "ledger.csv"):
            yield from (Line(""), Line("Fixed fee for the day", total(postings)))

    def _zones(self) -> list[str]:
        zones = set()
        for file, rows in self.rows.items():
            for row in rows if file != "balancing.csv" else ():
                zones |= {zone for _, zone, _ in self._sides(row)} if "buyer" in row else {row["zone"]}
        return sorted(zones - {""})

    def _in(self, zone: str, file: str) -> list[Row]:
        return [row for row in self.rows[file] if row["zone"] == zone]

    def _sides(self, trade: Row) -> Iterator[tuple[int, str, str]]:
        """The member's sides of a trade (a self-trade has two): its money's sign, zone and order."""
        if trade["buyer"] == self.member:
            yield -1, trade["buyer_zone"], trade["buy_order"]
        if trade["seller"] == self.member:
            yield 1, trade["seller_zone"], trade["sell_order"]

    def _prices(self, zone: str) -> Iterator[Line]:
        for row in self._in(zone, "balancing.csv"):
            source = "as published" if row["price_source"] == "published" else "as cleared"
            if row["set_by_offer"]:
                source = f"set by the offer {row['set_by_offer']} of {row['set_by_member']}"
            elif row["price_source"] == "day-ahead":
                source = "since no regulation moved it"
            elif row["price_source"] == "cleared" and row["balancing_price"] != row["day_ahead_price"]:
                source += " (scarcity, the network or a tie set it, and no single offer)"
            yield Line(f"  Day-ahead price {row['day_ahead_price']}")
            yield Line(f"  Balancing price {row['balancing_price']}, {source}")
            for side in "long", "short":
                if row.get(f"{side}_source") == "published":
                    yield Line(f"  {side.title()} price {row[f'{side}_price']}, as published")
            yield Line(
                f"  Need {row['need_mw']} MW: {row['up_mw']} up, {row['down_mw']} down, "
                f"{row['uncovered_mw']} uncovered"
            )
            return
        yield Line("  No imbalance is settled: there is no day-ahead price, or balancing is still to come")

    def _bids(self, zone: str) -> Iterator[Line]:
        if bids := self._in(zone, "auction_bids.csv"):
            yield Line("  Auction bids")
        for bid in bids:
            is_one_period = (bid["start"], bid["end"]) == (self.start, self.end)
            yield from (Line(f"    {text}") for text in bid_in_words(bid, is_one_period, self._at))

    def _awards(self, zone: str) -> Iterator[str]:
        for row in self._in(zone, "auction_awards.csv"):
            mwh = Decimal(row["mwh"])
            deal = f"{'sold' if mwh >= 0 else 'bought'} {abs(mwh)} MWh at {row['price']}"
            yield f"{row['auction']}: {deal}: {total([row]):,.2f}"

    def _day_ahead(self, zone: str) -> Iterator[str]:
        floor = "balancing" if self.settings.rule == "real-time" else "day-ahead"
        for row, prices in zip(
            self._in(zone, "imbalances.csv"), self._in(zone, "balancing.csv"), strict=False
        ):
            if mwh := Decimal(row["day_ahead_mwh"]):
                at = f"the {floor} price of {prices[floor.replace('-', '_') + '_price']}"
                yield f"{'sold' if mwh > 0 else 'bought'} {abs(mwh)} MWh at {at}"

    def _trades(self, zone: str) -> Iterator[str]:
        for trade in (*self.rows["trades.csv"], *self.rows["cancelled_trades.csv"]):
            start_ms, end_ms = read_ms(trade["start"]), read_ms(trade["end"])
            kw, price_cents = int(Decimal(trade["mw"]) * 1000), int(Decimal(trade["price"]) * 100)
            for sign, own_zone, order in self._sides(trade):
                if own_zone != zone:
                    continue
                worth = f"{Decimal(sign * value_cents(price_cents, kw, end_ms - start_ms)).scaleb(-2):,.2f}"
                if "cancelled" in trade:
                    worth = f"cancelled {self._at(trade['cancelled'])}"
                elif start_ms < read_ms(self.start):
                    worth = f"{worth}, booked in the period from {self._at(trade['start'])}"
                yield (
                    f"{self._at(trade['time'])} {'sold' if sign > 0 else 'bought'} {trade['mw']} MW of "
                    f"{trade['contract']} at {trade['price']} (order {order}): {worth}"
                )

    def _bilaterals(self, zone: str) -> Iterator[str]:
        for row in self._in(zone, "bilateral_payments.csv"):
            verb, towards = ("sold", "to") if row["side"] == "sell" else ("bought", "from")
            deal = f"{verb} {row['mwh']} MWh {towards} {row['counterparty']} at {row['price']}"
            if row["financial"] == "true":
                deal += f" against the day-ahead price {row['day_ahead_price'] or '(still to come)'}"
            yield f"contract {row['number']}: {deal}: {total([row]):,.2f}"

    def _activations(self, zone: str) -> Iterator[str]:
        for row in self._in(zone, "activations.csv"):
            special = ", special regulation" if row["special"] == "true" else ""
            yield (
                f"offer {row['offer']} asked {row['offer_price']}: {row['mw']} MW {row['direction']} "
                f"from {self._at(row['start'])[-5:]} to {self._at(row['end'])[-5:]}{special}"
            )
            yield f"  {row['mwh']} MWh at {row['price']}: {total([row]):,.2f}"
        for row in self._in(zone, "passed_over.csv"):
            yield f"offer {row['offer']} at {row['offer_price']}: {row['mw']} MW passed over ({row['cause']})"

    def _imbalances(self, zone: str) -> Iterator[str]:
        yield from self._readings(zone)
        for row in self._in(zone, "imbalances.csv"):
            metered, position = _BALANCES[row["balance"]]
            mwh, right_mwh = Decimal(row["imbalance_mwh"]), Decimal(row["right_mwh"])
            if row["balance"] != "production":
                parts = {"day-ahead": row["day_ahead_mwh"], "intraday": row["intraday_mwh"]}
                parts |= {
                    part: row[f"{part}_mwh"] for part in _RARE_PARTS if row.get(f"{part}_mwh", "0") != "0"
                }
                first, *others = parts.items()
                terms = [f"{first[1]} {first[0]}", *(f"{_term(wh)} {part}" for part, wh in others)]
                sold = sum(map(Decimal, parts.values()), Decimal())
                yield f"position: {' + '.join(terms)} = {sold.normalize():f} MWh"
            yield (
                f"{row['metered_mwh']} {metered} - {_term(row['position_mwh'])} {position} - "
                f"{_term(row['activated_mwh'])} activated = {mwh} MWh"
            )
            if row.get("party"):
                yield from self._pool(zone, row)
                mwh += Decimal(row["pooled_mwh"])
            if right_mwh:
                yield f"  {right_mwh} MWh within rights, at their prices: {Decimal(row['right_amount']):,.2f}"
            if rest := (mwh - right_mwh).normalize():
                yield f"  {self._rule(zone, row['balance'], rest)}"
                yield f"  {rest:f} MWh at {row['price']}: {total([row]) - Decimal(row['right_amount']):,.2f}"

    def _pool(self, zone: str, imbalance: Row) -> Iterator[str]:
        shares = [row for row in self._in(zone, "pools.csv") if row["balance"] == imbalance["balance"]]
        if imbalance["party"] != self.member:
            yield f"  settled with its balance responsible party, {imbalance['party']}"
        for row in shares:
            if Decimal(row["imbalance_mwh"]):
                worth = f"a share of {Decimal(row['share']):,.2f}, and {Decimal(row['alone']):,.2f} alone"
                yield f"  {row['member']} brings {row['imbalance_mwh']} MWh: {worth}"
        if imbalance["party"] == self.member:
            yield f"  pooling saved {sum(Decimal(row['saved']) for row in shares):,.2f}"

    def _recovered(self, zone: str) -> Iterator[str]:
        for row in self._in(zone, "recovered_costs.csv"):
            mwh, cost = Decimal(row["imbalance_mwh"]), Decimal(row["cost"])
            yield f"reserves and activations cost {cost:,.2f} more than rights and imbalances paid"
            side = "long" if mwh > 0 else "short"
            yield f"{abs(mwh)} of the {row['total_mwh']} MWh that were {side}, like the system"

    def _readings(self, zone: str) -> Iterator[str]:
        readings, balances = self._in(zone, "readings.csv"), self._in(zone, "imbalances.csv")
        counted: dict[tuple[str, str], dict[str, Row]] = {}  # by span, then unit
        for row in readings:
            units = counted.setdefault((row["start"], row["end"]), {})
            if not row["unit"] or "" in units:  # the whole member's and its units' replace each other
                units.clear()
            units[row["unit"]] = row
        for row in readings:
            unit = f" of {row['unit']}" if row["unit"] else ""
            whole = (row["start"], row["end"]) == (self.start, self.end)
            span = "" if whole else f" for {self._at(row['start'])} to {self._at(row['end'])}"
            replaced = "" if counted[row["start"], row["end"]].get(row["unit"]) is row else " (replaced)"
            yield (
                f"{self._at(row['time'])} reading{unit}{span}: {row['produced_mwh']} MWh produced, "
                f"{row['consumed_mwh']} consumed{replaced}"
            )
        if balances and self.member in self.settings.pure_traders:
            yield "a pure trader's meter always reads zero"
        elif any(row["status"] == "estimated" for row in balances):
            what = "time or units with no reading are" if readings else "no reading yet, so it is"
            yield f"{what} estimated: forecast, or else position, plus activations"

    def _rule(self, zone: str, balance: str, mwh: Decimal) -> str:
        if self.member in self.settings.micro_generators:
            return "a micro generator's imbalance costs and earns nothing"
        two_price = self.settings.rule == "two-price" or balance == "production"
        side, verb, which = ("long", "receives", "lower") if mwh > 0 else ("short", "pays", "higher")
        price = f"the {which} of the balancing and day-ahead prices" if two_price else "the balancing price"
        for row in self._in(zone, "balancing.csv"):
            has_own_price = balance == "consumption" and row["price_source"] == "published"
            if row.get(f"{side}_source") == "published" and not has_own_price:
                price = f"the published {side} price"
        return f"{side} {verb} {price}"

    def _reserves(self, zone: str) -> Iterator[str]:
        for row in self._in(zone, "reserve_payments.csv"):
            capacity = f"{row['paid_mw']} MW at {row['capacity_price']} per MW and hour: {total([row]):,.2f}"
            if row["item"] == "reserve_capacity":
                yield f"reserve {row['name']}, {row['direction']}: {capacity}"
            elif row["item"] == "flexibility":
                side = "long" if row["direction"] == "up" else "short"
                yield f"right {row['name']} to be {row['right_mw']} MW {side} at {row['right_price']}"
                yield f"  nominal flexibility of {capacity}"
            elif row["item"] == "right_returned":
                freed = f"{row['right_mw']} MW of {row['direction']}ward reserve"
                yield f"right {row['name']} given back, which frees {freed}: {total([row]):,.2f}"
            else:
                part = f"{row['right_mw']} MW of right" if row["right_mw"] else "right"
                yield f"{part} {row['name']} changed hands with {row['counterparty']}: {total([row]):,.2f}"

    def _fees(self, zone: str) -> Iterator[str]:
        rates = self.settings.rates(self.member, read_ms(self.end))
        for item, basis in _FEES.items():
            if postings := [row for row in self._in(zone, "ledger.csv") if row["item"] == item]:
                yield f"{rates[item]} per MWh {basis}: {total(postings):,.2f}"

    def _corrections(self, postings: list[Row]) -> Iterator[str]:
        if late := [row for row in postings if row["status"] == "correction"]:
            yield f"booked as final: {total(postings) - total(late):,.2f}"
            for row in late:
                yield f"{self._at(row['booked'])} corrected by {total([row]):+,.2f}"

    def _operator(self) -> Iterator[Line]:
        for account, cause in OPERATOR_ACCOUNTS.items():
            if postings := [row for row in self.rows["ledger.csv"] if row["item"] == account]:
                yield Line(cause, total(postings))
                if account == "congestion_rent":
                    yield from (
                        _rent(row) for row in self.rows["flows.csv"] if Decimal(row["congestion_rent"])
                    )
                yield from (Line(f"  {text}") for text in self._corrections(postings))

    def _at(self, time: str) -> str:
        """By the market's clock, with the day only where it is not the period's."""
        local, day = self.calendar.local(read_ms(time)), self.calendar.local(read_ms(self.start)).date()
        return f"{local:%H:%M}" if local.date() == day else f"{local:%Y-%m-%d %H:%M}"


def _rent(flow: Row) -> Line:
    mw = Decimal(flow["balancing_mw"])
    ends = [
        f"{flow[end]} at {flow[f'{end}_price']}" for end in (("from", "to") if mw > 0 else ("to", "from"))
    ]
    return Line(f"  balancing moved {abs(mw)} MW from {ends[0]} to {ends[1]}: {flow['congestion_rent']}")


def _term(number: str) -> str:
    return f"({number})" if number.startswith("-") else number
