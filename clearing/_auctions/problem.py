"""An auction at its gate, as the desk hands it to the solver. It is plain data, which nobody changes."""

from collections.abc import Sequence

from msgspec import Struct

from lastgate.exchange._exchange import Coupling
from lastgate.exchange._vocabulary.commands import Side


class ListedBid(Struct, frozen=True, array_like=True, gc=False):
    """A step has the same `kw` throughout. A block has a `profile`: its kW in each period of its span."""

    member: str
    bid: str
    zone: str
    side: Side
    price_cents: int
    start_ms: int
    end_ms: int
    kw: int
    profile: tuple[int, ...] = ()
    min_ratio_ppm: int = 0
    parent: str = ""
    exclusive: str = ""

    @property
    def sign(self) -> int:
        return 1 if self.side == "sell" else -1


class AuctionProblem(Struct):
    auction: str
    start_ms: int
    end_ms: int
    period_ms: int
    zones: list[str]
    bids: list[ListedBid]  # earliest first
    borders: list[Coupling]
    min_cents: int
    max_cents: int
    time_limit_ms: int

    @property
    def starts_ms(self) -> range:
        return range(self.start_ms, self.end_ms, self.period_ms)


def parents_of(blocks: Sequence[ListedBid]) -> list[int | None]:
    """Each block's parent, by its place among them."""
    places = {(block.member, block.bid): place for place, block in enumerate(blocks)}
    return [places[block.member, block.parent] if block.parent else None for block in blocks]
