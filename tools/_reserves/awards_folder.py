"""The awards as a market folder.

The demand buys all that is scheduled, so the schedules balance. Files that the auction does not write, such
as orders and meter readings, are left as they are, and so is a folder that holds another market.
"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Final

from lastgate.clearing._reserves import Auction, Award, CommittedOffer, Outcome, to_cents
from lastgate.exchange._vocabulary.rules import Rules
from lastgate.exchange._vocabulary.units import iso, money, mw
from lastgate.tools._folder.settings import FORMAT
from lastgate.tools._folder.writer import replacing, write_csv
from lastgate.tools._reading.faults import BadFile
from lastgate.tools._reading.toml import toml_key, toml_string
from lastgate.tools._reserves.source import Delivery

_MARK: Final = "# Written by `lastgate reserves`, which replaces this file when it runs again.\n"
_SPAN: Final = ("zone", "start", "end")
_TERMS: Final = ("member", "id", *_SPAN, "direction", "price", "mw")


def refuse_another_market(folder: Path) -> None:
    settings = folder / "market.toml"
    if settings.is_file() and _MARK.strip().encode() not in settings.read_bytes():
        raise BadFile(settings, "this market does not come from an auction; choose another folder for --out")


def write_market(folder: Path, auction: Auction, outcome: Outcome, delivery: Delivery) -> None:
    awards, span = outcome.awards, (delivery.zone, iso(delivery.start_ms), iso(delivery.end_ms))
    with replacing(folder / "market.toml") as file:
        file.write(_settings(delivery.rules, _dearest_cents(auction, outcome)))
    write_csv(folder / "prices.csv", (*_SPAN, "day_ahead_price"), [(*span, money(outcome.price_cents))])

    schedules = [(award.name, *span, mw(award.schedule_kw), "0") for award in awards]
    schedules.append((auction.demand.member, *span, "0", mw(sum(award.schedule_kw for award in awards))))
    write_csv(folder / "schedules.csv", ("member", *_SPAN, "sold_mw", "bought_mw"), schedules)

    reserves = [
        (award.name, name, *span, o.direction, money(o.price_cents), mw(o.kw), money(o.capacity_cents))
        for award in awards
        for name, o in _named_offers(award)
    ]
    write_csv(folder / "reserves.csv", (*_TERMS, "capacity_price"), reserves)

    rights = [
        (
            award.name, f"{award.name}-{right.direction}", *span, right.direction, money(right.price_cents),
            mw(right.physical_kw), mw(right.nominal_kw), money(right.capacity_cents),
        )
        for award in awards
        for right in award.rights
        if right.physical_kw
    ]  # fmt: skip
    write_csv(folder / "rights.csv", (*_TERMS, "nominal_mw", "capacity_price"), rights)


def _named_offers(award: Award) -> Iterator[tuple[str, CommittedOffer]]:
    steps: Counter[str] = Counter()
    for offer in award.offers:
        steps[offer.direction] += 1
        yield f"reserve-{offer.direction}-{steps[offer.direction]}", offer


def _dearest_cents(auction: Auction, outcome: Outcome) -> int:
    """The market's price limit must admit every award, and trade up to the cost of shedding."""
    prices = [outcome.price_cents, *(to_cents(block.price) for block in auction.shed.blocks)]
    for award in outcome.awards:
        prices += [cents for o in award.offers for cents in (o.price_cents, o.capacity_cents)]
        prices += [cents for r in award.rights for cents in (r.price_cents, r.capacity_cents)]
    return max(map(abs, prices))


def _settings(rules: Rules, dearest_cents: int) -> str:
    lines = [
        f"format = {FORMAT}",
        f"timezone = {toml_string(rules.timezone)}",
        f"currency = {toml_string(rules.currency)}",
        f"period_minutes = {rules.period_minutes}",
        f"price_limit = {money(max(rules.price_limit_cents, dearest_cents))}",
        f"\n[balancing]\nstages = {str(rules.balancing.stages).lower()}",
        'quantity_price = "system"',
        f"\n[settlement]\nrule = {toml_string(rules.settlement.rule)}",
        *(f"\n[zones.{toml_key(zone)}]" for zone in rules.zones),
        *(f"\n[members.{toml_key(name)}]\nmicro = true" for name in rules.members),
    ]
    return _MARK + "\n".join(lines) + "\n"
