"""What is wrong with an input, gathered so that one run can list all of it.

A fault names the file, line and column, then the cause and the cure. The same fault on many lines is told
once.
"""

import difflib
from collections.abc import Iterable
from typing import Final

from lastgate.exchange._vocabulary.errors import BadInput

MAX_NOTES: Final = 1000


class Unreadable(Exception):
    """A cell or row cannot be used. Whoever catches this knows the file and the line."""

    def __init__(self, cause: str, column: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.column = column


class Notes:
    def __init__(self) -> None:
        self._seen: dict[tuple[str, str, str], list[int]] = {}  # the first line, and how many there are
        self._dropped = 0

    def __bool__(self) -> bool:
        return bool(self._seen)

    def add(self, file: object, cause: str, line: int = 0, column: str = "") -> None:
        key = (str(file), column, cause)
        if key in self._seen:
            self._seen[key][1] += line != self._seen[key][0]
        elif len(self._seen) < MAX_NOTES:
            self._seen[key] = [line, 1]
        else:
            self._dropped += 1

    def told(self) -> list[str]:
        """File by file, top to bottom."""
        files = list(dict.fromkeys(file for file, _, _ in self._seen))
        notes = sorted(self._seen.items(), key=lambda note: (files.index(note[0][0]), note[1][0]))
        told = [
            describe(file, cause, line, column) + (f" (and {count - 1:,} more like it)" if count > 1 else "")
            for (file, column, cause), (line, count) in notes
        ]
        return told + [f"and {self._dropped:,} more"] * bool(self._dropped)


class Findings:
    """Faults stop a run; warnings do not."""

    def __init__(self) -> None:
        self.faults = Notes()
        self.warnings = Notes()
        self.guessed_a_code_page = False

    def stop_on_faults(self, shown: int = 20) -> None:
        if told := self.faults.told():
            rest = [f"and {len(told) - shown:,} more"] if len(told) > shown else []
            raise BadInput("\n".join(told[:shown] + rest))


class BadFile(BadInput):
    """Nothing more can be read of this file."""

    def __init__(self, file: object, cause: str, line: int = 0, column: str = "") -> None:
        super().__init__(describe(file, cause, line, column))
        self.parts = (file, cause, line, column)


def describe(file: object, cause: str, line: int = 0, column: str = "") -> str:
    place = f"{file}{f', line {line}' if line else ''}{f', column {column}' if column else ''}"
    return printable(f"{place}: {cause}" if place else cause)


def printable(text: str) -> str:
    """Control characters spelt out, so that a file cannot steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def quote(text: str) -> str:
    return f"`{text}`" if len(text) <= 60 else f"`{text[:57]}...`"


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {choice.casefold(): choice for choice in choices}
    found = difflib.get_close_matches(word[:100].casefold(), folded, n=1, cutoff=cutoff)
    return folded[found[0]] if found else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The cure for a word that is not among the choices."""
    known = list(choices)
    if found := nearest(word, known):
        return f"did you mean {quote(found)}?"
    return "use one of " + ", ".join(known[:16]) + (", ..." if len(known) > 16 else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
