"""The markets that `lastgate init` can start from."""

from typing import Final, NamedTuple


class Preset(NamedTuple):
    title: str
    gates: dict[str, int]  # minutes, by zone
    borders: tuple[str, ...]
    matching: str = "continuous"
    products: tuple[int, ...] = (60, 30, 15)
    max_block_hours: int = 24
    period_minutes: int = 60
    rule: str = "two-price"
    auctions: bool = False  # Europe's day-ahead and three intraday ones


_ELBAS_GATES: Final = {
    **dict.fromkeys(("DK1", "DK2"), 60),
    **dict.fromkeys(("NO1", "NO2", "NO3", "NO4", "NO5"), 120),
    **dict.fromkeys(("SE1", "SE2", "SE3", "SE4", "FI", "EE"), 60),
    "DE": 30,
    **dict.fromkeys(("BE", "NL"), 5),
}
_NORTHERN_BORDERS: Final = (
    "DK1 DK2", "DK1 NO2", "DK1 SE3", "DK1 DE", "DK2 SE4", "DK2 DE", "NO1 NO2", "NO1 NO3", "NO1 NO5",
    "NO1 SE3", "NO2 NO5", "NO2 NL", "NO3 NO4", "NO3 NO5", "NO3 SE2", "NO4 SE1", "NO4 SE2", "SE1 SE2",
    "SE1 FI", "SE2 SE3", "SE3 SE4", "SE3 FI", "FI EE", "DE NL", "BE NL",
)  # fmt: skip

PLAIN: Final = Preset("Two zones, with every setting at its default", {"DK1": 60, "DK2": 60}, ("DK1 DK2",))
PRESETS: Final = {
    "elbas": Preset(
        "Elbas: hit-to-accept, a gate for each country, and two-price settlement",
        _ELBAS_GATES,
        _NORTHERN_BORDERS,
        matching="hit",
        products=(60,),
        max_block_hours=3,
    ),
    "modern": Preset(
        "Continuous matching, quarter-hours, and one imbalance price",
        dict.fromkeys(_ELBAS_GATES, 60),
        _NORTHERN_BORDERS,
        period_minutes=15,
        rule="one-price",
    ),
}
PRESETS["auctions"] = PRESETS["modern"]._replace(
    title="Day-ahead and three intraday auctions, beside continuous matching in quarter-hours", auctions=True
)
