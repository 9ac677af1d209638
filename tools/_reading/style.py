"""What a reader is told about its files, to settle what a file leaves open."""

from typing import Literal

from msgspec import Struct

DecimalMark = Literal[".", ","]
DateOrder = Literal["day-first", "month-first"]


class Style(Struct, frozen=True):
    timezone: str = "UTC"  # of times with no offset
    encoding: str | None = None  # of files that are not Unicode
    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    names: tuple[str, ...] = ()  # known to be spelt right, so they give a code page away
    currency: str = ""
    are_flags: bool = False  # whether the settings come from the command line
    is_format_1: bool = False  # of a folder that says so: it is read as it was then

    def cure(self, setting: str, *values: str) -> str:
        """How to tell the reader what it lacks."""
        if self.are_flags:
            return "give " + " or ".join(f"`--{setting} {value}`" for value in values)
        return (
            "set " + " or ".join(f'`{setting} = "{value}"`' for value in values) + " in market.toml's [files]"
        )
