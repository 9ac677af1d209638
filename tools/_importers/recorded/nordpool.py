"""Nord Pool's order history: contracts, their orders, and each order's revisions, as JSON in UTC."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, Final

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from lastgate.tools._importers.intake import Intake
from lastgate.tools._importers.recorded import revisions as kinds
from lastgate.tools._importers.recorded.revisions import Revision
from lastgate.tools._importers.stated import UNITS, Unit
from lastgate.tools._reading.cells import Word, one_of, tidy
from lastgate.tools._reading.faults import Unreadable, counted, quote
from lastgate.tools._reading.numbers import Numbers, round_to_ticks
from lastgate.tools._reading.source import Source
from lastgate.tools._reading.times import Times

_SIDES: Final = one_of("buy", "sell")
_ACTIONS: Final = Word({
    "UserAdded": kinds.ADD, "UserModified": kinds.CHANGE, "SystemModified": kinds.CHANGE,
    "UserDeleted": kinds.REMOVE, "SystemDeleted": kinds.REMOVE, "SystemExpired": kinds.REMOVE,
    "UserHibernated": kinds.HIBERNATE, "SystemHibernated": kinds.HIBERNATE, "PartialExecution": kinds.PART,
    "FullExecution": kinds.FILLED, "IcebergSliceAdded": kinds.SLICE,
})  # fmt: skip
_ASLEEP: Final = {"hibernated": True, "active": False}


class _Revision(Struct, rename="camel"):
    updated_time: str
    action: str
    revision_number: Any = 0
    price: Any = None
    volume: Any = None
    state: str | None = None
    expiration_time: str | None = None
    iceberg_clip_size: Any = None


class _Order(Struct, rename="camel"):
    order_id: str | int
    side: str
    revisions: list[_Revision]
    delivery_area: str | None = None


class _Contract(Struct, rename="camel"):
    delivery_start: str
    delivery_end: str
    orders: list[_Order] | None = None
    delivery_area: str | None = None


class _History(Struct, rename="camel"):
    contracts: list[_Contract]
    delivery_area: str | None = None
    price_unit: str | None = None
    volume_unit: str | None = None


def read(source: Source, intake: Intake, documents: list[Any]) -> None:
    try:
        histories = [msgspec.convert(document, _History, strict=False) for document in documents]
    except msgspec.ValidationError as error:
        raise Unreadable(f"this is not a Nord Pool order history: {error}") from None
    reader = _Reader(source, intake)
    count = intake.revisions.add_file(row for history in histories for row in reader.revisions(history))
    intake.took(source, "Nord Pool order history", counted(count, "order revision"), reader.left)


class _Reader:
    def __init__(self, source: Source, intake: Intake) -> None:
        self.left = Counter[str]()
        self._source = source
        self._intake = intake
        self._time = Times(replace(intake.style, timezone="UTC")).read
        self._numbers = Numbers(replace(intake.style, decimal="."), "", tuple)

    def revisions(self, history: _History) -> Iterator[Revision]:
        self._intake.price_in((history.price_unit or "EUR").partition("/")[0])
        unit = Word(UNITS).read(tidy(history.volume_unit or "") or "MW")
        for contract in history.contracts:
            for order in contract.orders or ():
                area = tidy(order.delivery_area or contract.delivery_area or history.delivery_area or "")
                zone = self._intake.zone(area) if area else self._intake.unnamed_zone(self._source)
                try:
                    yield from self._order(contract, order, zone, unit)
                except Unreadable as error:
                    raise Unreadable(f"order {quote(str(order.order_id))}: {error.cause}") from None

    def _order(self, contract: _Contract, order: _Order, zone: str, unit: Unit) -> Iterator[Revision]:
        span = self._time(contract.delivery_start), self._time(contract.delivery_end)
        if span[1] <= span[0]:
            raise Unreadable("its delivery must end after it starts")
        side = _SIDES.read(tidy(order.side) or "?")
        for revision in order.revisions:
            action, state = _ACTIONS.read(tidy(revision.action) or "?"), (revision.state or "").lower()
            if state in ("pending", "rejected"):
                self.left[f"{{revision}} in the state {state}"] += 1
                continue
            is_last = action in (kinds.REMOVE, kinds.FILLED)
            if not is_last and None in (revision.price, revision.volume):
                raise Unreadable(f"revision {revision.revision_number} needs a price and a volume")
            price_cents = self._ticks(revision.price, 2)
            self._intake.check_price(self._source, price_cents or 0)
            expires = revision.expiration_time
            yield Revision(
                self._time(revision.updated_time), *span, self._ticks(revision.revision_number, 0) or 0,
                tidy(str(order.order_id)), action, zone, side, price_cents,
                self._kw(revision.volume, unit, span),
                self._time(expires) if expires and "1970" < expires < "2200" else None,
                self._kw(revision.iceberg_clip_size, unit, span) or None, _ASLEEP.get(state),
            )  # fmt: skip

    def _kw(self, volume: object, unit: Unit, span: tuple[int, int]) -> int:
        return round_to_ticks(unit.kw(self._numbers.read(str(volume or 0)), span[1] - span[0]), 0)

    def _ticks(self, figure: object, places: int) -> int | None:
        return None if figure is None else round_to_ticks(self._numbers.read(str(figure)), places)
