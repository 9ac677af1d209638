"""bot_commands.jsonl: what the bots sent, which together with the day's folder plays a backtest back.

The first line is the `Heading`. Each other line is [market time, member, command]. This is a stored format.
"""

from pathlib import Path
from typing import Final

from msgspec import MsgspecError, Struct, json

from lastgate.exchange._vocabulary.commands import Command
from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.sequencing import Entry
from lastgate.tools._backtest.day import Day

FILE: Final = "bot_commands.jsonl"
_FORMAT: Final = 1


class Heading(Struct):
    format: int
    folder: str = ""
    digest: str = ""
    bots: list[str] = []
    end_ms: int = 0


class Recorder:
    def __init__(self) -> None:
        self._lines = bytearray()

    def take(self, time_ms: int, member: str, command: Command) -> None:
        self._lines += json.encode((time_ms, member, command)) + b"\n"

    def content(self, day: Day, bots: list[str], end_ms: int) -> list[bytes]:
        heading = Heading(_FORMAT, str(day.path), day.digest, bots, min(end_ms, day.last_ms))
        return [json.encode(heading), b"\n", bytes(self._lines)]


def read_playback(results: Path) -> tuple[Heading, list[Entry]]:
    path = results / FILE
    try:
        first, _, rest = path.read_bytes().partition(b"\n")
        heading = json.decode(first, type=Heading)
        if heading.format > _FORMAT:
            raise BadInput(
                f"{path}: has format {heading.format}, and this Lastgate reads up to {_FORMAT}: upgrade it"
            )
        return heading, json.Decoder(Entry).decode_lines(rest)
    except MsgspecError as error:
        raise BadInput(f"{path}: it is not as Lastgate wrote it ({error}); run the backtest again") from None
