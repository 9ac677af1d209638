"""A file's bytes, unpacked as they are read. What a file is follows from its first bytes, not its name.

Unpacking stops at a size limit, and sooner if the contents swell as no real table does.
"""

import gzip
import lzma
import zipfile
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Final

from lastgate.tools._reading.faults import BadFile

MAX_TABLE_BYTES: Final = 4 << 30
MAX_DOCUMENT_BYTES: Final = 256 << 20  # XML, JSON, workbooks and the like, which are held whole
MAX_SWELLING: Final = 200
ANY_SWELLING_BYTES: Final = 16 << 20
_CHUNK_BYTES: Final = 1 << 16  # a chunk's cells stay in the processor's cache
_ZIP_MARKS: Final = (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE: Final = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


class Source:
    """A file, or one file in a zip archive."""

    def __init__(self, path: Path, member: str | None = None) -> None:
        self.path = path
        self.member = member
        self.name = str(path) if member is None else f"{path}/{member}"
        self.share_read = 0.0
        self._is_measured = False

    def chunks(self, limit_bytes: int = MAX_TABLE_BYTES) -> Iterator[bytes]:
        # A gzip file states no size to be trusted, and unpacking takes far less time than reading rows.
        if not self._is_measured and self._is_gzip():
            deque(self._chunks(limit_bytes), maxlen=0)
        self._is_measured = True
        return self._chunks(limit_bytes)

    def _is_gzip(self) -> bool:
        with _explained(self.name), self.path.open("rb") as file:
            return file.read(2) == b"\x1f\x8b"

    def _chunks(self, limit_bytes: int) -> Iterator[bytes]:
        with _explained(self.name), ExitStack() as stack:
            file = stack.enter_context(self.path.open("rb"))
            packed_bytes = max(1, self.path.stat().st_size)
            stream = self._unpacked(file, limit_bytes)
            stack.callback(stream.close)
            total_bytes = 0
            while chunk := stream.read(_CHUNK_BYTES):
                total_bytes += len(chunk)
                check_size(self.name, total_bytes, file.tell(), limit_bytes)
                self.share_read = file.tell() / packed_bytes
                yield chunk

    def head(self) -> bytes:
        return next(self.chunks(), b"")

    def whole(self, limit_bytes: int = MAX_DOCUMENT_BYTES) -> bytes:
        return b"".join(self.chunks(limit_bytes))

    def _unpacked(self, file: IO[bytes], limit_bytes: int) -> IO[bytes] | gzip.GzipFile:
        if self.member is not None:
            archive = zipfile.ZipFile(file)
            entry = archive.getinfo(self.member)
            check_size(self.name, entry.file_size, entry.compress_size, limit_bytes)
            if entry.flag_bits & 1:
                raise BadFile(self.name, "it is locked with a password; unpack it first")
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # The other methods cannot be unpacked a bounded piece at a time.
                raise BadFile(self.name, "it is not packed with zip's usual method; unpack it first")
            return archive.open(entry)
        if self._is_gzip():
            return gzip.GzipFile(fileobj=file)
        check_size(self.name, self.path.stat().st_size, limit_bytes, limit_bytes)
        return file


def sources(path: Path) -> list[Source]:
    """The file itself, or else the files in it if it is a zip archive other than a workbook."""
    with _explained(str(path)):
        if path.exists() and not path.is_file():
            raise BadFile(path, "this is not a file")
        with path.open("rb") as file:
            if not is_zip(file.read(4)):
                return [Source(path)]
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    if "[Content_Types].xml" in names or "mimetype" in names:
        return [Source(path)]
    wanted = [n for n in names if not n.endswith("/") and not n.rpartition("/")[2].startswith(".")]
    if not wanted:
        raise BadFile(path, "the archive is empty")
    return [Source(path, name) for name in wanted]


def is_zip(head: bytes) -> bool:
    return head.startswith(_ZIP_MARKS)


def check_size(name: str, unpacked_bytes: int, packed_bytes: int, limit_bytes: int) -> None:
    if unpacked_bytes > limit_bytes:
        raise BadFile(name, f"it holds more than the limit of {limit_bytes >> 20:,} MiB; split it")
    if unpacked_bytes > max(ANY_SWELLING_BYTES, MAX_SWELLING * packed_bytes):
        raise BadFile(
            name, f"it unpacks to over {MAX_SWELLING} times its size; if you trust it, unpack it first"
        )


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, NotImplementedError, UnicodeDecodeError) as error:
        raise BadFile(name, f"the archive is damaged or cut short ({error}); fetch it again") from None
    except OSError as error:
        raise BadFile(name, f"cannot read it: {error.strerror or error}") from None
