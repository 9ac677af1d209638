"""A message that is too long for one part of a snapshot travels as pieces of its JSON text."""

from collections.abc import Iterable, Iterator
from typing import Final

from lastgate.gateway._shared.wire.codec import encode
from lastgate.gateway._shared.wire.messages import Piece

PART_BYTES: Final = 128 << 10


def in_pieces(fragments: Iterable[bytes]) -> Iterator[bytes]:
    """The message that the fragments make up: itself if it is short, or else its pieces."""
    text, number = "", 0
    for fragment in fragments:
        text, start = text + fragment.decode(), 0
        while len(text) - start > PART_BYTES:
            number += 1
            yield encode(Piece(number, text[start : start + PART_BYTES], last=False))
            start += PART_BYTES
        text = text[start:]
    yield encode(Piece(number + 1, text, last=True)) if number else text.encode()


class Joiner:
    """For the pieces on one topic. A message that has lost a piece is dropped."""

    def __init__(self) -> None:
        self._texts: list[str] = []

    def take(self, piece: Piece) -> bytes | None:
        """The message, once it is whole."""
        if piece.number != len(self._texts) + 1:
            self._texts = []
            if piece.number != 1:
                return None
        self._texts.append(piece.text)
        if not piece.last:
            return None
        texts, self._texts = self._texts, []
        return "".join(texts).encode()
