"""Which runs a study has, and what each one depends on."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, Final
from urllib.parse import quote

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.store import is_state
from lastgate.tools._folder.listing import MARKET

_LONGEST_NAME: Final = 100


@dataclass
class Run:
    day: str
    source: Path
    params: dict[str, Any]
    path: Path  # of its results
    is_done: bool = False
    failure: str | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def setting(self) -> str:
        return " ".join(f"{name}={value}" for name, value in self.params.items())

    @property
    def name(self) -> str:
        return f"{self.day} {self.setting}".rstrip()


def find_days(sources: Iterable[Path]) -> list[Path]:
    """A folder of market folders stands for them all."""
    days = []
    for source in sources:
        is_one = (source / MARKET).exists() or is_state(source)
        days += [source] if is_one else sorted(path.parent for path in source.glob(f"*/{MARKET}")) or [source]
    return days


def plan(days: Sequence[Path], params: Mapping[str, Sequence[Any]], out: Path) -> list[Run]:
    """Every day with every combination, a day at a time."""
    if not days:
        raise BadInput("a study needs at least one day")
    for name, values in params.items():
        labels = Counter(map(str, values))
        if not labels:
            raise BadInput(f"the parameter {name} has no values")
        if len(labels) < len(values):
            raise BadInput(f"the parameter {name} has the value {labels.most_common(1)[0][0]} twice")
    settings = [dict(zip(params, values, strict=True)) for values in product(*params.values())]
    return [
        Run(day, source, setting, out / "runs" / _file_name(day) / _setting_name(setting))
        for day, source in _named(days).items()
        for setting in settings
    ]


def _named(days: Sequence[Path]) -> dict[str, Path]:
    """By their folders' names, with as much of the path as tells them apart."""
    paths = [day.resolve() for day in days]
    for depth in range(1, max(len(path.parts) for path in paths) + 1):
        named = {"/".join(path.parts[-depth:]): day for path, day in zip(paths, days, strict=True)}
        if len(named) == len(days):
            return named
    raise BadInput(f"{Counter(paths).most_common(1)[0][0]} is given twice, and would count twice in the sums")


def _setting_name(params: Mapping[str, Any]) -> str:
    return _file_name(",".join(f"{name}={value}" for name, value in params.items()) or "defaults")


def _file_name(text: str) -> str:
    name = quote(text, safe="=,+", errors="backslashreplace")
    if len(name) > _LONGEST_NAME:
        name = f"{name[:_LONGEST_NAME]}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"
    return name
