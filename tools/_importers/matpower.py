"""MATPOWER case files: each bus becomes a zone, and each branch in service a line. The file is never run.

A line's susceptance is x / (r² + x²), and its limit is rateA, where 0 means none.
"""

import re
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import Final

from lastgate.tools._importers.intake import Intake
from lastgate.tools._reading.faults import BadFile, counted, quote
from lastgate.tools._reading.numbers import round_to_ticks
from lastgate.tools._reading.source import Source

MARK: Final = re.compile(
    r"^[ \t]*(?:function\b.*\bmpc\b|(?:\w+\.)?(?:baseMVA|bus|branch)[ \t]*=)", re.MULTILINE
)
_NUMBER: Final = re.compile(
    r"[-+]?(?:(?:\d{1,15}\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?|inf)", re.ASCII | re.IGNORECASE
)
_ISOLATED: Final = 4


def read(source: Source, intake: Intake, text: str) -> None:
    code = re.sub(r"%.*", "", text)
    buses = list(_matrix(source, code, "bus", 3))
    branches = list(_matrix(source, code, "branch", 11))
    if not buses or not branches:
        raise BadFile(source.name, "a case needs the matrices mpc.bus and mpc.branch")
    if changed := re.search(r"\bbranch\s*\([^=\n]*\)\s*=", code):
        cause = "code here changes the branches, and is not run; `savecase` writes a case that has none"
        intake.findings.warnings.add(source.name, cause, code.count("\n", 0, changed.start()) + 1)
    zones = {bus[0]: intake.market.zone(f"N{bus[0]:.0f}") for _, bus in buses if bus[1] != _ISOLATED}
    known = {bus[0] for _, bus in buses}
    left = Counter({"{isolated node}": len(buses) - len(zones)})
    lines = []
    for line, (first, second, r, x, _, rate_mw, _, _, tap, shift, status, *_) in branches:
        if not known >= {first, second} or first == second:
            raise BadFile(source.name, "a branch must join two of the buses in mpc.bus", line)
        if not status or first not in zones or second not in zones:
            left["{line} out of service"] += 1
            continue
        if not x or not (r + abs(x)).is_finite():
            raise BadFile(source.name, "a branch needs a finite reactance other than zero", line)
        left["the tap ratio or phase shift of {transformer}"] += tap not in (0, 1) or shift != 0
        limit_kw = round_to_ticks(rate_mw, 3) if 0 < rate_mw < 10**6 else None
        susceptance = Decimal(f"{x / (r * r + x * x):.10g}") + 0  # the sum spells 1E+1 as 10
        lines.append((zones[first], zones[second], susceptance, limit_kw))
    left["{load}, which needs.csv can hold"] = sum(bus[2] != 0 for _, bus in buses)
    left["{generator}, which offers.csv can hold"] = len(list(_matrix(source, code, "gen", 1)))
    left["{DC line}"] = len(list(_matrix(source, code, "dcline", 1)))
    if intake.lines and intake.lines != lines:
        raise BadFile(source.name, "a market has one network; import this one into a folder of its own")
    intake.lines = lines
    intake.took(
        source,
        "a MATPOWER case",
        f"{counted(len(lines), 'line')} between {counted(len(zones), 'node')}",
        left,
    )


def _matrix(source: Source, code: str, name: str, least_columns: int) -> Iterator[tuple[int, list[Decimal]]]:
    """Each row, with its line."""
    if not (opening := re.search(rf"^[ \t]*(?:\w+\.)?{name}\s*=\s*\[", code, re.MULTILINE)):
        return
    first_line = code.count("\n", 0, opening.end()) + 1
    body, closed, _ = code[opening.end() :].partition("]")
    if not closed:
        raise BadFile(source.name, f"mpc.{name} never closes; is the file cut short?", first_line)
    widths, carried = set(), ""
    for line, text in enumerate(body.split("\n"), first_line):
        text, goes_on, _ = (carried + text).partition("...")
        carried = text + " " if goes_on else ""
        for cells in filter(None, (row.replace(",", " ").split() for row in text.split(";") if not goes_on)):
            if odd := [cell for cell in cells if not _NUMBER.fullmatch(cell)]:
                raise BadFile(
                    source.name, f"{quote(odd[0])} is not a plain number; `savecase` writes those", line
                )
            widths.add(len(cells))
            if len(cells) < least_columns or len(widths) > 1:
                raise BadFile(
                    source.name,
                    f"the rows of mpc.{name} must be of one length, {least_columns} or more",
                    line,
                )
            yield line, list(map(Decimal, cells))
