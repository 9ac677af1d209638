"""Where each panel goes. Contracts and depth always show; the rest fill as many rows as fit."""

from collections.abc import Collection
from typing import Final

from textual.geometry import Region

Row = dict[str, int]  # panels, with their shares of the width

# The panels that the keys 1 to 6 bring up, with their names.
PAGES: Final = {
    "chart": "Trades",
    "day": "Day",
    "balancing": "Balancing",
    "borders": "Borders",
    "orders": "Account",
    "auctions": "Auctions",
}

_WIDE: Final = 120
_ROW_HEIGHT: Final = 10


def arrange(
    width: int, height: int, page: str, pages: Collection[str], zoomed: bool = False
) -> dict[str, Region]:
    if width >= _WIDE:
        upper: Row = {"contracts": 44, "depth": 24, "trades": 32}
        lower: list[Row] = [{"chart": 44, "day": 56}, {"balancing": 68, "borders": 32}]
    else:
        upper = {"contracts": 51, "depth": 29}
        lower = [{"trades": 40, "chart": 40}, {"day": 1}, {"balancing": 1}, {"borders": 1}]
    if "orders" in pages:
        lower.append({"orders": 44, "positions": 56} if width >= _WIDE else {"orders": 1, "positions": 1})
    if "auctions" in pages:
        lower.append({"auctions": 1})
    wanted = next(place for place, row in enumerate(lower) if page in row)
    if zoomed:
        return _placed(_zoomed(lower[wanted]), width, height, 0)
    room = max(1, min(len(lower), height // _ROW_HEIGHT - 1))
    first = max(0, wanted - room + 1)
    return _placed([upper, *lower[first : first + room]], width, height, height // 10)


def _zoomed(row: Row) -> list[Row]:
    """One above the other, so that each has the whole width."""
    return [{name: 1} for name in row]


def _placed(rows: list[Row], width: int, height: int, extra: int) -> dict[str, Region]:
    """The first row is `extra` lines higher than the others."""
    each, regions, y = (height - extra) // len(rows), {}, 0
    for row in rows:
        row_height = each if y else height - each * (len(rows) - 1)
        x = shares = 0
        for name, share in row.items():
            shares += share
            right = width * shares // sum(row.values())
            regions[name], x = Region(x, y, right - x, row_height), right
        y += row_height
    return regions
