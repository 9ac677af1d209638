"""Buy 5 MW of each of the last three open hours, at the best price on offer."""

from lastgate.gateway import Refused


async def main(market):
    for hour in market.contracts(market.zones[0], minutes=60)[-3:]:
        if await market.wait_for(lambda hour=hour: market.book(hour).asks, until=hour.gate):
            try:
                fill = await market.hit(market.book(hour).best_ask, mw=5)
                print(f"bought {fill.mw} MW of {hour.name} at {fill.price}")
            except Refused as refusal:
                print(f"missed {hour.name}: {refusal.message}")
    print(f"cash: {market.cash} {market.currency}")
