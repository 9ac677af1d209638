"""`public/auctions/<zone>`: each auction's prices, volumes and curves, without names, once it has cleared."""

from collections import defaultdict

from lastgate.clearing._events import AuctionCleared, Crossing
from lastgate.exchange._vocabulary.events import Feed
from lastgate.gateway._shared.wire.messages import Auctions, with_crossings


class AuctionFeed:
    def __init__(self) -> None:
        self.crossings: dict[str, list[Crossing]] = {}  # by zone

    def step(self, feed: list[Feed]) -> list[Auctions]:
        messages = []
        for event in feed:
            if type(event) is AuctionCleared:
                by_zone = defaultdict(list)
                for crossing in event.crossings:
                    by_zone[crossing.zone].append(crossing)
                for zone, crossings in by_zone.items():
                    self.crossings[zone] = with_crossings(self.crossings.get(zone, []), crossings)
                    messages.append(Auctions(zone, crossings))
        return messages

    def snapshot(self, zone: str) -> Auctions:
        return Auctions(zone, self.crossings.get(zone, []))
