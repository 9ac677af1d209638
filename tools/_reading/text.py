"""Bytes as text, with every line ending in a line feed.

UTF-8, UTF-16 and UTF-32 show themselves. A code page does not: it is the one set, or else the one in which a
known name appears, or else the one usual in the market's time zone, with a warning that shows the outcome.
"""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Final

from lastgate.tools._reading.faults import BadFile, Findings, Unreadable, quote
from lastgate.tools._reading.source import MAX_DOCUMENT_BYTES, MAX_TABLE_BYTES, Source
from lastgate.tools._reading.style import Style

MAX_LINE_CHARACTERS: Final = 100_000
_MARKS: Final = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CITIES: Final = {
    "cp1250": "Belgrade Bratislava Bucharest Budapest Ljubljana Prague Sarajevo Tirane Warsaw Zagreb",
    "cp1257": "Riga Tallinn Vilnius",
    "cp1251": "Kiev Kyiv Minsk Moscow Skopje Sofia",
    "cp1253": "Athens Nicosia",
    "cp1254": "Istanbul",
}
_PAGES: Final = ("cp1252", *_CITIES, "cp850", "mac_roman")
_LATIN_PAGES: Final = ("cp1250", "cp1252", "cp1254", "cp1257")
_GARBLE: Final = re.compile(r"[^\x00-\x7f]{5,}")  # no language in Latin letters has such a run
_STRAY_BYTES: Final = re.compile("[\udc80-\udcff]")
_ACCENTED_WORD: Final = re.compile(r"\w{0,30}[^\x00-\x7f][^\s,;\"]*")


def known_encoding(name: str) -> str:
    try:
        if b"a,\n".decode(name) == "a,\n":
            return name
    except (LookupError, ValueError):
        pass
    raise Unreadable(f"{quote(name)} is not a code page; name one like cp1252 (Unicode needs no setting)")


def other_readings(name: str, style: Style) -> dict[str, str]:
    """What a name would be, by code page, if it was read in the usual one and that was wrong."""
    raw = name.encode(_usual_page(style), "replace")
    return {page: other for page in _PAGES if (other := raw.decode(page, "replace")) != name}


def _usual_page(style: Style) -> str:
    city = style.timezone.rpartition("/")[2]
    return next((page for page, cities in _CITIES.items() if city in cities.split()), "cp1252")


def read_text(source: Source, style: Style, findings: Findings, limit_bytes: int = MAX_DOCUMENT_BYTES) -> str:
    """A whole document, whose lines may be of any length."""
    text = _line_feeds("".join(_unicode(source, limit_bytes)))
    return _Mender(source, style, findings).mend(text, 1)


def read_start(source: Source) -> str:
    """Enough of the text to tell what kind of file it is."""
    return next(_unicode(source, MAX_TABLE_BYTES), "").lstrip("\ufeff \t\r\n")


def read_pieces(source: Source, style: Style, findings: Findings) -> Iterator[tuple[int, str]]:
    """Runs of whole lines, each with its first line's number. Only the last may lack its line feed."""
    mend = _Mender(source, style, findings).mend
    line, rest = 1, ""
    for chunk in _unicode(source, MAX_TABLE_BYTES):
        text = rest + chunk
        whole = text.rstrip("\r")  # its line feed may come with the next chunk
        lines, end, rest = _line_feeds(whole).rpartition("\n")
        if max(len(rest), (lines + end).find("\n")) > MAX_LINE_CHARACTERS:
            raise BadFile(source.name, f"a line is longer than the limit of {MAX_LINE_CHARACTERS:,}", line)
        rest += "\r" * (len(whole) < len(text))
        if end:
            yield line, mend(lines + end, line)
            line += lines.count("\n") + 1
    if rest:
        yield line, mend(_line_feeds(rest), line)


def _line_feeds(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unicode(source: Source, limit_bytes: int) -> Iterator[str]:
    """Bytes that are not UTF-8 come through as lone surrogates, for `_Mender`."""
    chunks = source.chunks(limit_bytes)
    head = next(chunks, b"")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadFile(source.name, "this is an old or locked Excel file; save it as .xlsx or CSV")
    encoding = _wide_encoding(head) or "utf-8"
    decode: Callable[[bytes, bool], str] = codecs.getincrementaldecoder(encoding)(
        "surrogateescape" if encoding == "utf-8" else "strict"
    ).decode
    try:
        for chunk in chain([head], chunks, [b""]):
            yield decode(chunk, not chunk)
    except UnicodeError:
        raise BadFile(source.name, f"it starts as {encoding.upper()} but is not; save it as UTF-8") from None


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


class _Mender:
    """Reads a code page line by line, since one file may have been added to by several programs."""

    def __init__(self, source: Source, style: Style, findings: Findings) -> None:
        self._name = source.name
        self._style = style
        self._findings = findings
        self._page = style.encoding

    def mend(self, text: str, line: int) -> str:
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise BadFile(self._name, "this is not text, or it is damaged: it holds a zero byte", line)
        if not text.isascii():
            if _STRAY_BYTES.search(text):
                text = self._decode(text, line)
            text = text.replace("\ufeff", "")  # files joined end to end have a mark at each seam
        return text.removesuffix("\x1a")  # the end-of-file mark that `copy` appends on Windows

    def _decode(self, text: str, line: int) -> str:
        lines = text.split("\n")
        marked = [n for n, one in enumerate(lines) if _STRAY_BYTES.search(one)]
        page = self._page = self._page or self._choose_page([lines[n] for n in marked], line + marked[0])
        for n in marked:
            try:
                lines[n] = _in_page(lines[n], page, "strict")
            except UnicodeError:
                raise BadFile(
                    self._name, f"it is neither UTF-8 nor {page}; {self._cure()}", line + n
                ) from None
        return "\n".join(lines)

    def _cure(self) -> str:
        return f"save it as UTF-8, or {self._style.cure('encoding', 'cp1250')} with its code page"

    def _choose_page(self, lines: list[str], line: int) -> str:
        names = [name for name in self._style.names if not name.isascii()]
        readings = {
            page: "\n".join(_in_page(one, page, "replace") for one in lines[:100])
            for page in (_usual_page(self._style), *_PAGES)
        }
        page = max(readings, key=lambda page: sum(name in readings[page] for name in names))
        word = _ACCENTED_WORD.search(readings[page])
        if not word or any(name in readings[page] for name in names):
            return page
        if page in _LATIN_PAGES and (garble := _GARBLE.search(readings[page])):
            cause = f"it is not UTF-8, and {page} gives {quote(garble[0])}; {self._cure()}"
            raise BadFile(self._name, cause, line)
        self._findings.guessed_a_code_page = True
        cause = f"it is not UTF-8, so it was read as {page}, which gives {quote(word[0])}"
        self._findings.warnings.add(self._name, f"{cause}; if that is wrong, {self._cure()}", line)
        return page


def _in_page(line: str, page: str, errors: str) -> str:
    """In a line that is mostly UTF-8, only the stray bytes belong to the code page."""

    def decode(text: str) -> str:
        return text.encode(errors="surrogateescape").decode(page, errors)

    strays = len(_STRAY_BYTES.findall(line))
    if sum(not character.isascii() for character in line) > 2 * strays:
        return _STRAY_BYTES.sub(lambda stray: decode(stray[0]), line)
    return decode(line)
