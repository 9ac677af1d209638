"""A results file as a pandas DataFrame. A column's type goes by its name, so it is the same in every run."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Final

import pandas as pd

from lastgate.tools._results.cells import unguard

_TIMES: Final = frozenset(("time", "start", "end", "period", "cancelled"))
_COUNTS: Final = frozenset(("number", "entry", "round", "fills", "refusals"))
_FLAGS: Final = frozenset(("self_trade", "special"))
_TEXTS: Final = frozenset((
    "account", "auction", "balance", "buyer", "cause", "contract", "counterparty", "day", "direction", "from",
    "id", "item", "kind", "member", "message", "name", "note", "offer", "reason", "results", "seller", "side",
    "status", "to", "unit", "valued_at", "zone",
))  # fmt: skip
_TEXT_ENDINGS: Final = ("_member", "_offer", "_order", "_source", "_zone")


def read_frame(path: Path, as_text: Collection[str] = ()) -> pd.DataFrame:
    frame = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8")
    times = _TIMES | {"booked"} if path.name == "ledger.csv" else _TIMES
    for name in frame.columns:
        cells = frame[name]
        if name in _TEXTS or name in as_text or name.endswith(_TEXT_ENDINGS):
            frame[name] = cells.map({cell: unguard(cell) for cell in cells.unique()}).astype(cells.dtype)
        elif name in times:
            frame[name] = pd.to_datetime(cells, utc=True, format="ISO8601").dt.as_unit("ms")
        elif name in _FLAGS:
            frame[name] = cells == "true"
        else:
            with suppress(ValueError):
                numbers = cells.mask(cells == "").astype("float64")
                frame[name] = numbers.astype("Int64") if name in _COUNTS else numbers
    return frame
