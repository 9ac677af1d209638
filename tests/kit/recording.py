"""A simulated exchange that writes an untidy record in EPEX's layout.

It has icebergs, all-or-none, IOC and FOK, new prices under the same id or a new one, hibernation, two areas
in the file and one abroad. One thing happens each second, in one contract.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import count
from random import Random

from lastgate.exchange._vocabulary.units import iso
from support import at

HEADER = (
    "OrderId,InitialId,Side,DeliveryStart,DeliveryEnd,DeliveryArea,RevisionNo,ActionCode,TransactionTime,"
    "Price,Quantity,ExecutionRestriction"
)
FIRST_MS = at("08:00")
_DELIVERY = f"{iso(at('17:00'))},{iso(at('18:00'))}"


@dataclass(eq=False)
class Order:
    id: int
    initial: int
    side: str
    price: int
    mw: int
    area: str
    restriction: str = "NON"
    slices: int = 0  # still hidden, of `peak` each
    peak: int = 0
    revision: int = 0


class Recording:
    def __init__(self, seed, seconds=300, fork=(None, 0)):
        """From the second that `fork` names, the day goes on by its other seed."""
        self.rows = []
        self.books = []  # after each second: (price, MW) by the file's id
        self.volumes = Counter()  # by second
        self._chance, self._ids = Random(seed), count(1)
        self._book, self._asleep = [], []
        for self._second in range(seconds):
            if self._second == fork[0]:
                self._chance = Random(fork[1])
            self._act()
            self.books.append({str(o.id): (o.price, o.mw) for o in self._book if o.area != "FR"})

    def write(self, path):
        path.write_text("\n".join([HEADER, *self.rows]) + "\n")
        return path

    def _act(self):
        chance, roll = self._chance, self._chance.random()
        if roll < 0.05 and self._asleep:
            self._arrive(self._asleep.pop(), "A")
        elif roll < 0.45 and self._book:
            order = chance.choice(self._book)
            if roll < 0.12 and order.mw > 1:
                order.mw = chance.randrange(1, order.mw)
                return self._record("C", order)
            self._book.remove(order)
            if roll < 0.16:
                self._asleep.append(order)
                self._record("H", order)
            elif roll < 0.22:
                order.price, order.mw = self._price(order.side), order.mw + chance.choice((0, 0, 3))
                self._arrive(order, "C")
            else:
                self._record("D", order)
                if roll < 0.33:
                    order.id, order.revision, order.price = next(self._ids), 0, self._price(order.side)
                    self._arrive(order, "A")
        else:
            side, name, mw = chance.choice(("BUY", "SELL")), next(self._ids), chance.randint(1, 12)
            restriction = chance.choice(["NON"] * 14 + ["AON", "IOC", "FOK"])
            slices = chance.choice([0] * 8 + [2]) * (restriction == "NON")
            area = chance.choice(("DE1", "DE1", "DE2", "FR"))
            self._arrive(Order(name, name, side, self._price(side), mw, area, restriction, slices, mw), "A")
        return None

    def _price(self, side):
        return 50 + self._chance.randint(-3, 6) * (1 if side == "SELL" else -1)

    def _arrive(self, order, code):
        self._record(code, order)
        whole = order.restriction in ("AON", "FOK")
        if not whole or sum(o.mw for o in self._rivals(order) if o.restriction != "AON") >= order.mw:
            while order.mw:
                fitting = (
                    o
                    for o in self._rivals(order)
                    if o.restriction != "AON" or (o.mw <= order.mw and not whole)
                )
                if (resting := next(fitting, None)) is None:
                    break
                self._trade(order, resting)
        if order.mw and order.restriction in ("IOC", "FOK"):
            self._record("D", order)
        elif order.mw:
            self._book.append(order)

    def _rivals(self, order):
        sign = 1 if order.side == "BUY" else -1
        rivals = [o for o in self._book if o.side != order.side and sign * (order.price - o.price) >= 0]
        return sorted(rivals, key=lambda o: sign * o.price)

    def _trade(self, order, resting):
        mw = min(order.mw, resting.mw)
        self.volumes[self._second] += mw * ({order.area, resting.area} != {"FR"})
        if mw == resting.mw:
            self._book.remove(resting)
        for party in resting, order:
            party.mw -= mw
            self._record("P" if party.mw else "M", party)
            if not party.mw and party.slices:
                party.mw, party.slices = party.peak, party.slices - 1
                self._record("I", party)
                if party is resting:
                    self._book.append(resting)

    def _record(self, code, o):
        o.revision += 1
        if o.area != "FR":
            time = iso(FIRST_MS + 1000 * self._second)
            self.rows.append(
                f"{o.id},{o.initial},{o.side},{_DELIVERY},{o.area},{o.revision},{code},{time},{o.price},{o.mw},"
                f"{o.restriction}"
            )
