"""Market documents in XML (IEC 62325). Entities and DTDs are refused, and namespaces do not count."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from itertools import pairwise
from typing import Final, NamedTuple, TypeVar
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import XMLParser
from msgspec.structs import replace

from lastgate.exchange._vocabulary.units import DAY_MS, MINUTE_MS
from lastgate.tools._importers.stated import UNITS, Unit
from lastgate.tools._reading.cells import tidy
from lastgate.tools._reading.faults import BadFile, Findings, Unreadable, quote
from lastgate.tools._reading.numbers import Numbers, in_ticks, round_to_ticks
from lastgate.tools._reading.source import Source
from lastgate.tools._reading.style import Style
from lastgate.tools._reading.text import known_encoding, read_start, read_text
from lastgate.tools._reading.times import Times

T = TypeVar("T")

MAX_STEPS: Final = 2_000_000
QUANTITY_UNIT: Final = ("quantity_Measure_Unit.name", "quantity_Measurement_Unit.name")
_UNTIL_NEXT_POINT: Final = "A03"
_INTERMEDIATE: Final = "A01"
_VOID: Final = {"A09": "cancelled", "A13": "withdrawn"}
_DECLARED: Final = re.compile(r"""<\?xml[^>]*encoding\s*=\s*["']((?!utf)[\w-]+)""", re.IGNORECASE)
_RESOLUTION: Final = re.compile(r"PT([1-9]\d{0,3})([MH])", re.ASCII)


class Element:
    __slots__ = ("children", "line", "tag", "text")

    def __init__(self, tag: str, line: int) -> None:
        self.tag = tag.rpartition("}")[2]
        self.line = line
        self.text = ""
        self.children: list[Element] = []

    def all(self, *tags: str) -> list["Element"]:
        return [child for child in self.children if child.tag in tags]

    def get(self, *tags: str) -> str:
        """The text of the first child with one of these tags; empty if there is none."""
        return next((tidy(child.text) for child in self.all(*tags)), "")


class Step(NamedTuple):
    start_ms: int
    end_ms: int
    point: Element


class Document:
    def __init__(self, source: Source, style: Style, findings: Findings) -> None:
        self.source = source
        self._findings = findings
        if declared := _DECLARED.match(read_start(source)):
            style = replace(style, encoding=style.encoding or known_encoding(declared[1]))
        self.root = _Builder(source.name).parse(read_text(source, style, findings))
        self._times = Times(replace(style, timezone="UTC"))
        self._numbers = Numbers(replace(style, decimal=style.decimal or "."), "", tuple)
        self._steps = 0
        self.gaps = 0  # the steps so far that had no point

    def fault(self, element: Element, cause: str) -> BadFile:
        return BadFile(self.source.name, f"<{element.tag}>: {cause}", element.line)

    def warn(self, element: Element, cause: str) -> None:
        self._findings.warnings.add(self.source.name, cause, element.line)

    @contextmanager
    def at(self, element: Element) -> Iterator[None]:
        try:
            yield
        except Unreadable as error:
            raise self.fault(element, error.cause) from None

    def one(self, parent: Element, *tags: str) -> Element:
        found = [child for child in parent.all(*tags) if child.children or child.text.strip()]
        if len(found) != 1:
            raise self.fault(parent, f"it needs one <{tags[0]}> with a value, and has {len(found)}")
        return found[0]

    def text(self, parent: Element, *tags: str) -> str:
        return tidy(self.one(parent, *tags).text)

    def code(self, parent: Element, tag: str, meanings: Mapping[str, T]) -> T:
        """The element may be missing only if the empty code has a meaning."""
        code = (parent.get(tag) if "" in meanings else self.text(parent, tag)).upper()
        if code not in meanings:
            raise self.fault(
                parent.all(tag)[0], f"{quote(code)} is not {' or '.join(filter(None, meanings))}"
            )
        return meanings[code]

    def number(self, parent: Element, places: int, tag: str) -> int:
        value = self._decimal(parent, tag)
        if in_ticks(value, places) is None:
            self.warn(parent.all(tag)[0], f"<{tag}> has more than {places} decimals, and was rounded")
        return round_to_ticks(value, places)

    def check_type(self, known: Collection[str], what: str) -> str:
        """The document's type, if that is known and the document still stands."""
        kind = self.root.get("type").upper()
        if kind not in known:
            types = ", ".join(filter(None, known))
            raise self.fault(self.root, f"its type is {quote(kind)}; of {what}, only {types} are read")
        for status in self.root.all("docStatus"):
            if (code := status.get("value").upper()) in _VOID:
                raise self.fault(status, f"the document is {_VOID[code]}; fetch the one that replaced it")
            if code == _INTERMEDIATE:
                self.warn(status, "its figures are marked as not yet final")
        return kind

    def check_unit(self, series: Element, unit: str, *tags: str) -> None:
        if series.get(*tags).upper() not in ("", unit):
            raise self.fault(series.all(*tags)[0], f"the unit is {quote(series.get(*tags))}, not {unit}")

    def quantities(self, series: Element, tag: str, usual: Unit) -> Iterator[tuple[Step, int]]:
        """Each step's kW, whichever unit the series states."""
        stated = next((name for name in QUANTITY_UNIT if series.get(name)), None)
        unit = self.code(series, stated, UNITS) if stated else usual
        for step in self.steps(series):
            kw = unit.kw(self._decimal(step.point, tag), step.end_ms - step.start_ms)
            yield step, round_to_ticks(kw, 0)

    def steps(self, series: Element) -> Iterator[Step]:
        """Under curve type A03 a point holds until the next, or the period's end; otherwise for one step."""
        holds = series.get("curveType").upper() == _UNTIL_NEXT_POINT
        for element in series.all("Period"):
            interval = self.one(element, "timeInterval")
            with self.at(interval):
                start_ms, end_ms = (self._times.read(self.text(interval, tag)) for tag in ("start", "end"))
            if not (resolution := _RESOLUTION.fullmatch(self.text(element, "resolution").upper())):
                raise self.fault(element, "its resolution must be in minutes or hours, like PT15M")
            step_ms = int(resolution[1]) * MINUTE_MS * (60 if resolution[2] == "H" else 1)
            steps, rest_ms = divmod(end_ms - start_ms, step_ms)
            self._steps += steps
            if steps < 1 or rest_ms or step_ms > DAY_MS:
                raise self.fault(interval, f"it is not a whole number of steps of {resolution[0]}")
            if self._steps > MAX_STEPS:
                raise self.fault(interval, f"the document passes the limit of {MAX_STEPS:,} steps; split it")
            points = self._points(element, steps)
            self.gaps += min(points, default=steps) if holds else steps - len(points)
            for first, following in pairwise([*points, steps]):
                for step in range(first, following if holds else first + 1):
                    yield Step(start_ms + step * step_ms, start_ms + (step + 1) * step_ms, points[first])

    def _decimal(self, parent: Element, tag: str) -> Decimal:
        element = self.one(parent, tag)
        with self.at(element):
            return self._numbers.read(tidy(element.text))

    def _points(self, period: Element, steps: int) -> dict[int, Element]:
        points: dict[int, Element] = {}
        for point in period.all("Point"):
            step = self.number(point, 0, "position") - 1
            if not 0 <= step < steps or points.setdefault(step, point) is not point:
                raise self.fault(
                    point, f"position {step + 1} comes twice, or is not among the period's {steps}"
                )
        return dict(sorted(points.items()))


class _Builder:
    """A parser target that keeps each element's line."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._open = [Element("", 0)]
        self._parser = XMLParser(target=self, forbid_dtd=True)
        self._lines_above = 0

    def parse(self, text: str) -> Element:
        body = text.lstrip()
        self._lines_above = text.count("\n", 0, len(text) - len(body))
        try:
            self._parser.feed(body)
            self._parser.close()
        except DefusedXmlException:
            raise BadFile(self._name, "it has a DOCTYPE, and entities are never read; remove it") from None
        except ParseError as error:
            cause = f"this is not well-formed XML ({str(error).partition(':')[0]}); fetch it again"
            line, column = error.position
            raise BadFile(self._name, cause, line + self._lines_above, str(column + 1)) from None
        return self._open[0].children[0]

    def start(self, tag: str, attributes: object) -> None:
        element = Element(tag, self._parser.parser.CurrentLineNumber + self._lines_above)
        if len(self._open) > 50:
            raise BadFile(self._name, "it is nested too deeply for a market document", element.line)
        self._open[-1].children.append(element)
        self._open.append(element)

    def data(self, text: str) -> None:
        if not self._open[-1].children:
            self._open[-1].text += text

    def end(self, tag: str) -> None:
        self._open.pop()
