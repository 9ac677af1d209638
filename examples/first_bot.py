"""Buy up to `mw` in each of the first three hours on offer, at the best price."""


async def main(market, mw=5):
    def best_offers():
        books = (market.book(hour) for hour in market.contracts(market.zones[0], minutes=60))
        return [book.best_ask for book in books if book.asks]

    print(f"looking for offers in {market.zones[0]}")
    await market.wait_for(best_offers)
    for offer in best_offers()[:3]:
        fill = await market.hit(offer, mw=min(mw, offer.mw))
        print(f"bought {fill.mw} MW of {fill.contract.name} at {fill.price}")
    print(f"cash: {market.cash} {market.currency}")
