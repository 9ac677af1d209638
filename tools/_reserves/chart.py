"""The three equilibria as one page that needs no network. Users' text enters only as escaped HTML."""

import json
from collections.abc import Iterator
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from lastgate.clearing._reserves import Auction, Equilibrium, Outcome
from lastgate.tools._folder.writer import replacing
from lastgate.tools._reserves.screen import headline, remarks
from lastgate.tools._reserves.source import Delivery


def write_chart(path: Path, auction: Auction, outcome: Outcome, delivery: Delivery) -> None:
    third = outcome.third
    assert third.variable
    schedule_mw, up_mw, down_mw = (float(part.sum()) for part in third.variable)
    panels = [
        _panel(outcome.first, {"Scenarios": 0}),
        _panel(outcome.second, {"Scenarios": 0}),
        _panel(third, {"All short": schedule_mw - down_mw, "All long": schedule_mw + up_mw}),
    ]
    page = Template(_asset("lastgate.tools._reserves", "equilibria.html")).substitute(
        style=_asset("lastgate.tools._report", "report.css"),
        library=_asset("chartkick", "django/static/chartkick/Chart.bundle.js"),
        headline=escape(headline(outcome, delivery)),
        remarks="<br>".join(map(escape, remarks(outcome))),
        currency=escape(delivery.rules.currency),
        supply=json.dumps(list(_supply_curve(auction))),
        panels=json.dumps(panels),
    )
    with replacing(path) as file:
        file.write(page)


def _panel(cleared: Equilibrium, variable_mw: dict[str, float]) -> dict[str, Any]:
    """Each case's scenarios, as what they leave to the firm units, at that case's price."""
    schedule_mw, up_mw, down_mw = (float(part.sum()) for part in cleared.firm)
    cases = {
        name: [
            {"x": float(demand_mw - output_mw), "y": price.value, "probability": float(probability)}
            for demand_mw, probability in zip(*cleared.scenarios, strict=True)
        ]
        for (name, output_mw), price in zip(variable_mw.items(), cleared.prices, strict=True)
    }
    return {"schedule": schedule_mw, "up": up_mw, "down": down_mw, "cases": cases}


def _supply_curve(auction: Auction) -> Iterator[dict[str, float]]:
    """Both ends of every firm energy block, cheapest first."""
    steps = []
    for unit in auction.firm.values():
        left_mw = unit.size_mw
        for block in sorted(unit.blocks, key=lambda block: block.price):
            steps.append((block.price, min(block.mw, left_mw)))
            left_mw -= steps[-1][1]
    total_mw = 0.0
    for price, size_mw in sorted(steps):
        if size_mw > 0:
            yield {"x": total_mw, "y": price}
            total_mw += size_mw
            yield {"x": total_mw, "y": price}


def _asset(package: str, name: str) -> str:
    return (files(package) / name).read_text(encoding="utf-8")
