"""Market documents in XML (IEC 62325). Entities and DTDs are refused, and namespaces do not count."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final, NamedTuple
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import XMLParser
from msgspec.structs import replace

from lastgate.exchange._vocabulary.units import DAY_MS, MINUTE_MS
from lastgate.tools._reading.cells import tidy
from lastgate.tools._reading.faults import BadFile, Findings, Unreadable, quote
from lastgate.tools._reading.numbers import Numbers, in_ticks, round_to_ticks
from lastgate.tools._reading.source import Source
from lastgate.tools._reading.style import Style
from lastgate.tools._reading.text import known_encoding, read_start, read_text
from lastgate.tools._reading.times import Times

MAX_STEPS: Final = 2_000_000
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


class Period(NamedTuple):
    start_ms: int
    step_ms: int
    steps: int
    points: dict[int, Element]  # by their step, from 0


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

    def number(self, parent: Element, places: int, *tags: str) -> int:
        element = self.one(parent, *tags)
        with self.at(element):
            value = self._numbers.read(tidy(element.text))
        if in_ticks(value, places) is None:
            self.warn(element, f"<{element.tag}> has more than {places} decimals, and was rounded")
        return round_to_ticks(value, places)

    def check_unit(self, series: Element, unit: str, *tags: str) -> None:
        if series.get(*tags).upper() not in ("", unit):
            raise self.fault(series.all(*tags)[0], f"the unit is {quote(series.get(*tags))}, not {unit}")

    def periods(self, series: Element) -> Iterator[Period]:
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
            yield Period(start_ms, step_ms, steps, self._points(element, steps))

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
