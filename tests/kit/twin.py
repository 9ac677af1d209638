"""The exchange again, as plain as it can be: one list of orders, every path tried, nothing cached."""

from collections import Counter
from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from lastgate.exchange._vocabulary import commands as c
from lastgate.exchange._vocabulary.calendar import Calendar
from lastgate.exchange._vocabulary.units import MINUTE_MS, QUARTER_MS


class No(Exception):
    pass


def rounded(value):
    return int(abs(value) + Fraction(1, 2)) * (1 if value >= 0 else -1)


@dataclass(eq=False)
class Order:
    member: str
    id: str
    zone: str
    contract: object
    side: str
    price: int
    left: int
    peak: int | None = None
    step: int = 0
    expires: int | None = None
    number: int = 0
    shown: int = 0
    queued: int = 0

    def rank(self):
        return self.price if self.side == "sell" else -self.price, self.queued


def quarters(contract):
    return range(contract.start_ms // QUARTER_MS, contract.end_ms // QUARTER_MS)


class Twin:
    def __init__(self, rules):
        self.rules, self.calendar = rules, Calendar(rules)
        self.now = self.ticks = self.trade_numbers = 0
        self.orders, self.trades, self.made = [], {}, []
        self.offered, self.flow = {}, Counter()  # by (from, to, quarter)
        self.halted, self.careful = set(), set()

    def apply(self, now, member, command):
        """The reason for a refusal, or None; and `made` has the new trades."""
        self.now, self.made = now, []
        self.orders = [
            o for o in self.orders if now < min(self.gate(o.contract, o.zone), o.expires or now + 1)
        ]
        saved = self.save()
        try:
            getattr(self, command.__struct_config__.tag)(member, command)
        except No as refusal:
            self.restore(saved)
            return refusal.args[0]
        self.uncross()
        return None

    def save(self):
        return {name: copy(value) for name, value in vars(self).items()}, [dict(vars(o)) for o in self.orders]

    def restore(self, saved):
        vars(self).update(saved[0])
        for order, fields in zip(self.orders, saved[1], strict=True):
            vars(order).update(fields)

    def gate(self, contract, zone):
        return contract.start_ms - self.rules.zones[zone].gate_minutes * MINUTE_MS

    def check(self, contract, zone, halts=True):
        if self.now >= self.gate(contract, zone):
            raise No("gate_closed")
        if halts and zone in self.halted:
            raise No("halted")

    def check_numbers(self, price, kw):
        if abs(price) > self.rules.price_limit_cents:
            raise No("bad_price")
        if kw <= 0 or kw % 100:
            raise No("bad_quantity")

    # Capacity

    def border(self, a, b):
        return next((border for border in self.rules.borders if set(border.zones) == {a, b}), None)

    def border_is_open(self, contract, a, b):
        return self.now < min(
            contract.start_ms - self.border(a, b).gate_minutes * MINUTE_MS,
            self.calendar.period_start(contract.start_ms) - self.rules.balancing.gate_minutes * MINUTE_MS,
        )

    def room(self, contract, a, b):
        inside = quarters(contract)
        room = [self.offered.get((a, b, q), 0) - self.flow[a, b, q] for q in inside]
        if (ramp := self.border(a, b).ramp_kw) is not None:
            per = self.rules.period_minutes // 15
            outside = [q for q in range(inside[0] - 8, inside[-1] + 9) if q not in inside]
            pairs = [(q, r) for q in inside for r in outside if abs(q // per - r // per) == 1]
            room += [ramp - self.flow[a, b, q] + self.flow[a, b, r] for q, r in pairs]
        return min(room)

    def network(self, contract):
        network = {}
        for border in self.rules.borders:
            for a, b in border.zones, border.zones[::-1]:
                usable = self.border_is_open(contract, a, b) and frozenset((a, b)) not in self.halted
                network[a, b] = max(0, self.room(contract, a, b) // 100 * 100) * usable
        return network

    def send(self, network, seller, buyer, kw):
        """Changes `network`, and returns what went."""
        left = kw if seller != buyer else 0
        while left:
            paths, found = [[seller]], []
            while paths and not found:
                paths = [
                    [*p, b]
                    for p in paths
                    for (a, b), room in network.items()
                    if a == p[-1] and room and b not in p
                ]
                found = [path for path in paths if path[-1] == buyer]
            if not found:
                break
            sent = min(left, *(network[edge] for edge in pairwise(min(found))))
            left -= sent
            for a, b in pairwise(min(found)):
                network[a, b] -= sent
                network[b, a] += sent
        return kw - left

    def route(self, one, other, kw):
        sell, buy = (one, other) if one.side == "sell" else (other, one)
        if sell.zone == buy.zone:
            return kw, ()
        before = self.network(one.contract)
        after = dict(before)
        kw = self.send(after, sell.zone, buy.zone, kw)
        return kw, tuple(
            sorted((a, b, before[a, b] - room) for (a, b), room in after.items() if room < before[a, b])
        )

    def use(self, contract, flows, sign=1):
        for a, b, kw in flows:
            for q in quarters(contract):
                self.flow[a, b, q] += sign * kw
                self.flow[b, a, q] -= sign * kw

    # Matching

    def book(self, contract, side):
        found = [o for o in self.orders if o.contract == contract and o.side == side and o.shown]
        return sorted(found, key=Order.rank)

    def queue(self, order):
        self.ticks += 1
        order.shown, order.queued = min(order.peak or order.left, order.left), self.ticks

    def take(self, order, kw):
        order.left -= kw
        order.shown -= kw
        if not order.left:
            self.orders.remove(order)
        elif not order.shown:
            limit = self.rules.price_limit_cents
            order.price = max(-limit, min(limit, order.price + order.step))
            self.queue(order)

    def record(self, one, other, price, kw, flows):
        sell, buy = (one, other) if one.side == "sell" else (other, one)
        self.trade_numbers += 1
        trade = (
            one.contract,
            price,
            kw,
            buy.member,
            buy.zone,
            buy.id,
            sell.member,
            sell.zone,
            sell.id,
            flows,
        )
        self.trades[self.trade_numbers] = trade
        self.made.append(trade)

    def counterpart(self, order, most, own=True):
        for other in self.book(order.contract, "buy" if order.side == "sell" else "sell"):
            if order.rank()[0] + other.rank()[0] > 0 or other.zone in self.halted:
                continue
            kw, flows = self.route(order, other, min(most, other.shown))
            whole = kw == order.left == other.left or not order.contract.is_block
            if kw and whole and (own or other.member != order.member):
                return other, kw, flows
        return None

    def sweep(self, order):
        while self.rules.intraday.matching == "continuous" and order.left:
            if (found := self.counterpart(order, order.left)) is None:
                break
            self.trade(order, *found)

    def trade(self, order, other, kw, flows, own=False):
        if other.member == order.member and self.rules.intraday.self_trade == "reject" and not own:
            raise No("self_trade")
        self.record(order, other, other.price, kw, flows)
        self.use(order.contract, flows)
        self.take(other, kw)
        order.left -= kw

    def uncross(self):
        contracts = sorted({o.contract for o in self.orders}, key=lambda k: (k.start_ms, k.end_ms))
        while self.rules.intraday.matching == "continuous" and any(map(self.uncross_one, contracts)):
            pass

    def uncross_one(self, contract):
        pairs, own = [], self.rules.intraday.self_trade == "allow"
        while True:
            buys = [buy for buy in self.book(contract, "buy") if buy.zone not in self.halted]
            pair = next(((b, *found) for b in buys if (found := self.counterpart(b, b.shown, own))), None)
            if pair is None:
                break
            buy, sell, kw, flows = pair
            pairs.append((buy, buy.price, sell, sell.price, kw, flows))
            self.use(contract, flows)
            self.take(buy, kw)
            self.take(sell, kw)
        for buy, bid, sell, ask, kw, flows in pairs:
            mean = rounded(Fraction(pairs[-1][1] + pairs[-1][3], 2))
            self.record(buy, sell, max(ask, min(bid, mean)), kw, flows)
        return bool(pairs)

    def view(self, zone, contract):
        """Each order's number with its side, price and the kW that the zone sees."""
        seen = {}
        trading = self.now < self.gate(contract, zone) and zone not in self.halted
        for side in "buy", "sell":
            network = self.network(contract)
            for o in self.book(contract, side):
                ends = (o.zone, zone) if side == "sell" else (zone, o.zone)
                if o.zone == zone or (trading and o.zone not in self.halted):
                    kw = self.send(dict(network) if contract.is_block else network, *ends, o.shown)
                    if kw == o.shown or (kw and not contract.is_block):
                        seen[o.number] = side, o.price, kw
        return seen

    def check_limits(self, member, new, old=None):
        limits = self.rules.members.get(member)
        if limits is None:
            return

        def cost(contract, side, price, kw):
            value = rounded(Fraction(price * kw * len(quarters(contract)), 4000))
            return value if side == "buy" else -value

        traded = [
            (t[0], side, t[1], t[2])
            for t in self.trades.values()
            for side, party in (("buy", t[3]), ("sell", t[6]))
            if party == member and self.now < t[0].end_ms
        ]

        def worst(orders):
            stakes = [(o.contract, o.side, o.price, o.left) for o in orders]
            position = Counter()
            for contract, side, _, kw in stakes + traded:
                position.update({(q, side): kw for q in quarters(contract)})
            for contract, side, _, kw in traded:
                position.subtract({(q, "buy" if side == "sell" else "sell"): kw for q in quarters(contract)})
            return position, sum(cost(*t) for t in traded) + sum(max(0, cost(*s)) for s in stakes)

        resting = [o for o in self.orders if o.member == member and o.shown]
        (position, owed), (new_position, new_owed) = (
            worst(resting),
            worst([o for o in resting if o is not old] + new),
        )
        if any(o.left > limits.max_order_kw for o in new):
            raise No("order_limit")
        if any(kw > max(limits.max_position_kw, position[key]) for key, kw in new_position.items()):
            raise No("position_limit")
        if new_owed > max(limits.credit_cents, owed):
            raise No("credit_limit")

    # Commands

    def incoming(self, member, k):
        contract = self.calendar.named(k.contract)
        self.check(contract, k.zone)
        self.check_numbers(k.price_cents, k.kw)
        if k.peak_kw and contract.is_block:
            raise No("bad_quantity")
        fields = k.side, k.price_cents, k.kw, k.peak_kw, k.peak_step_cents, k.expires_ms
        return Order(member, k.id, k.zone, contract, *fields)

    def order(self, member, k):
        order = self.incoming(member, k)
        self.check_limits(member, [order])
        saved = self.save()
        self.sweep(order)
        if order.left and k.restriction == "fok":
            self.restore(saved)
        self.queue(order)
        order.number = order.queued
        if order.left and not k.restriction:
            self.orders.append(order)

    def basket(self, member, k):
        orders, saved = [self.incoming(member, leg) for leg in k.orders], self.save()
        self.check_limits(member, orders)
        for order in orders:
            self.sweep(order)
            if order.left:
                return self.restore(saved)
        return None

    def own(self, member, name):
        for order in self.orders:
            if (order.member, order.id) == (member, name):
                return order
        raise No("unknown_order")

    def requeue(self, order, price, kw):
        self.check(order.contract, order.zone)
        self.check_limits(
            order.member, [Order(order.member, "", "", order.contract, order.side, price, kw)], order
        )
        order.price, order.left, order.shown = price, kw, 0
        self.sweep(order)
        self.queue(order) if order.left else self.orders.remove(order)

    def modify(self, member, k):
        order = self.own(member, k.order)
        price, kw = (
            order.price if k.price_cents is None else k.price_cents,
            order.left if k.kw is None else k.kw,
        )
        self.check_numbers(price, kw)
        if order.shown:
            self.requeue(order, price, kw)
        else:
            order.price, order.left = price, kw

    def cancel(self, member, k):
        self.orders.remove(self.own(member, k.order))

    def cancel_all(self, member, k):
        self.orders = [
            o for o in self.orders if o.member != member or k.contract not in (None, o.contract.name)
        ]

    def hibernate(self, member, k):
        self.own(member, k.order).shown = 0

    def reactivate(self, member, k):
        if not (order := self.own(member, k.order)).shown:
            self.requeue(order, order.price, order.left)

    def on_disconnect(self, member, k):
        self.careful.add(member) if k.hibernate else self.careful.discard(member)

    def disconnected(self, member, k):
        for order in self.orders:
            if order.member == member and member in self.careful:
                order.shown = 0

    def hit(self, member, k):
        self.hits(member, c.Hits(k.id, [k]))

    def hits(self, member, k):
        saved, takers = self.save(), []
        for hit in k.hits:
            takers.append(self.one_hit(member, hit, own=True))
        if self.rules.intraday.self_trade == "reject" and any(t[3] == t[6] for t in self.made):
            raise No("self_trade")
        self.restore(saved)
        self.check_limits(member, takers)
        for hit in k.hits:
            self.one_hit(member, hit)

    def one_hit(self, member, k, own=False):
        other = next((o for o in self.orders if o.number == k.number and o.shown), None)
        if other is None:
            raise No("unknown_order")
        self.check(other.contract, k.zone)
        self.check(other.contract, other.zone)
        if k.price_cents not in (None, other.price):
            raise No("price_changed")
        kw = other.shown if k.kw is None else k.kw
        if kw % 100 or not 0 < kw <= other.shown or (other.contract.is_block and kw != other.shown):
            raise No("bad_quantity")
        order = Order(
            member, k.id, k.zone, other.contract, "buy" if other.side == "sell" else "sell", other.price, kw
        )
        if k.kw is None and not other.contract.is_block:
            seen = self.view(k.zone, other.contract).get(other.number)
            order.left = kw = seen[2] if seen else self.route(order, other, kw)[0] or kw
        routed, flows = self.route(order, other, kw)
        if routed < kw:
            raise No("no_capacity")
        self.trade(copy(order), other, kw, flows, own)
        return order

    def capacity(self, member, k):
        for q in range(k.start_ms // QUARTER_MS, k.end_ms // QUARTER_MS):
            self.offered[k.from_zone, k.to_zone, q] = k.kw

    def halt(self, member, k):
        self.halted.add(frozenset((k.zone, k.to_zone)) if k.to_zone else k.zone)

    def resume(self, member, k):
        self.halted.discard(frozenset((k.zone, k.to_zone)) if k.to_zone else k.zone)

    def cancel_trade(self, member, k):
        trade = self.trades.pop(k.trade, None)
        if trade is None or self.now >= trade[0].end_ms:
            raise No("unknown_trade")
        contract, flows = trade[0], trade[-1]
        for zone in trade[4], trade[7]:
            self.check(contract, zone, halts=False)
        for a, b, kw in flows:
            if not self.border_is_open(contract, a, b):
                raise No("gate_closed")
            if self.room(contract, b, a) < kw:
                raise No("no_capacity")
        self.use(contract, flows, -1)
