"""The outcome as tables of text, for the CSV files and the terminal. A column here is public."""

from collections.abc import Iterable
from pathlib import Path
from typing import Final

from lastgate.clearing._reserves import Award, Equilibrium, Outcome, to_cents, to_kw
from lastgate.exchange._vocabulary.units import HOUR_MS, decimal, money, mw, value_cents
from lastgate.tools._folder.writer import write_csv

Row = dict[str, str]

UNDEFINED: Final = "undefined"
_WAYS: Final = ("up", "down")
_SIZES: Final = {"rights": "kw", "physical": "physical_kw", "nominal": "nominal_kw"}


def write_tables(directory: Path, outcome: Outcome) -> None:
    write_csv(directory / "summary.csv", ("name", "value"), summary(outcome).items())
    for name, table in (("generators", generators), ("equilibria", equilibria), ("scenarios", scenarios)):
        rows = table(outcome)
        write_csv(directory / f"{name}.csv", list(rows[0]), (list(row.values()) for row in rows))


def summary(outcome: Outcome) -> Row:
    short, long = outcome.third.prices
    return {
        "price": money(outcome.price_cents),
        **_quantities(outcome.awards),
        "zeta_up": _ratio(outcome.zeta_up),
        "zeta_down": _ratio(outcome.zeta_down),
        "short_price": _price(short.value),
        "long_price": _price(long.value),
        **_losses(outcome.second),
    }


def generators(outcome: Outcome) -> list[Row]:
    return [
        {
            "generator": award.name,
            "class": award.kind,
            **_quantities([award]),
            **{f"right_{way}_price": _right_price(award, way) for way in _WAYS},
            "capacity_amount": money(_capacity_cents(award)),
        }
        for award in outcome.awards
    ]


def equilibria(outcome: Outcome) -> list[Row]:
    """A row for each price, and so two for III."""
    return [
        {
            "equilibrium": name,
            "price": _price(price.value),
            "lowest_price": _price(price.lowest),
            "highest_price": _price(price.highest),
            "firm_mw": mw(to_kw(cleared.firm.schedule.sum())),
            "reserve_up_mw": mw(to_kw(cleared.firm.up.sum())),
            "reserve_down_mw": mw(to_kw(cleared.firm.down.sum())),
            "cost": _price(cleared.cost),
            **_losses(cleared),
        }
        for name, cleared, price in (
            ("I", outcome.first, outcome.first.prices[0]),
            ("II", outcome.second, outcome.second.prices[0]),
            ("III short", outcome.third, outcome.third.prices[0]),
            ("III long", outcome.third, outcome.third.prices[1]),
        )
    ]


def scenarios(outcome: Outcome) -> list[Row]:
    return [
        {"demand": name, "mw": mw(to_kw(demand_mw)), "probability": _ratio(probability, places=9)}
        for name, cleared in (("partial", outcome.first), ("residual", outcome.second))
        for demand_mw, probability in zip(*cleared.scenarios, strict=True)
    ]


def _quantities(awards: list[Award]) -> Row:
    offers = [offer for award in awards for offer in award.offers]
    rights = [right for award in awards for right in award.rights]
    return {
        "schedule_mw": _total(award.schedule_kw for award in awards),
        **{f"reserve_{way}_mw": _total(o.kw for o in offers if o.direction == way) for way in _WAYS},
        **{
            f"{name}_{way}_mw": _total(getattr(right, size) for right in rights if right.direction == way)
            for name, size in _SIZES.items()
            for way in _WAYS
        },
    }


def _losses(cleared: Equilibrium) -> Row:
    return {
        "loss_of_load_probability": _ratio(cleared.loss_of_load_probability),
        "expected_shed_mw": _ratio(cleared.expected_shed_mw),
        "expected_spill_mw": _ratio(cleared.expected_spill_mw),
    }


def _capacity_cents(award: Award) -> int:
    """For an hour: what its reserves earn, less what its rights cost."""
    earned = sum(value_cents(offer.capacity_cents, offer.kw, HOUR_MS) for offer in award.offers)
    return earned - sum(
        value_cents(right.capacity_cents, right.nominal_kw, HOUR_MS) for right in award.rights
    )


def _right_price(award: Award, way: str) -> str:
    return next((money(right.price_cents) for right in award.rights if right.direction == way), "")


def _total(kws: Iterable[int]) -> str:
    return mw(sum(kws))


def _price(value: float | None) -> str:
    return "" if value is None else money(to_cents(value))


def _ratio(value: float | None, places: int = 6) -> str:
    return UNDEFINED if value is None else decimal(round(value * 10**places), places)
