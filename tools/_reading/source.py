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
from functools import cached_property
from pathlib import Path
from typing import IO, Final, NamedTuple

from lastgate.tools._reading.faults import BadFile

MAX_TABLE_BYTES: Final = 4 << 30
MAX_DOCUMENT_BYTES: Final = 256 << 20  # XML, JSON, workbooks and the like, which are held whole
MAX_SWELLING: Final = 200
ANY_SWELLING_BYTES: Final = 16 << 20
_CHUNK_BYTES: Final = 1 << 16  # a chunk's cells stay in the processor's cache
_ZIP_MARKS: Final = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP_MARK: Final = b"\x1f\x8b"
_MAX_NESTING: Final = 4
_DAMAGE: Final = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


class _Open(NamedTuple):
    """An archive that is being gone through. Opening it again for each member would read its whole list."""

    file: IO[bytes]  # on disk
    archive: zipfile.ZipFile


class Source:
    """A file, or one file in a zip archive. `members` lead to it, through any archives inside that one."""

    def __init__(self, path: Path, members: tuple[str, ...] = (), within: _Open | None = None) -> None:
        self._within = within
        self.path = path
        self.members = members
        self.name = "/".join((str(path), *members))
        self.share_read = 0.0
        self._is_measured = False

    def chunks(self, limit_bytes: int = MAX_TABLE_BYTES) -> Iterator[bytes]:
        # A gzip file states no size to be trusted, and unpacking takes far less time than reading rows.
        if not self._is_measured and self._is_gzip:
            deque(self._chunks(limit_bytes), maxlen=0)
        self._is_measured = True
        return self._chunks(limit_bytes)

    @cached_property
    def _is_gzip(self) -> bool:
        with self._opened() as (_, stream):
            return stream.read(2) == _GZIP_MARK

    def _chunks(self, limit_bytes: int) -> Iterator[bytes]:
        with self._opened(limit_bytes) as (file, packed):
            packed_bytes = max(1, self.path.stat().st_size)
            stream = gzip.GzipFile(fileobj=packed) if self._is_gzip else packed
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

    @contextmanager
    def _opened(self, limit_bytes: int = MAX_TABLE_BYTES) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        """The file on disk, and the member in it."""
        with _explained(self.name), ExitStack() as stack:
            if self._within and self._within.archive.fp:
                file, archive = self._within
                yield file, stack.enter_context(_member(self.name, archive, self.members[-1], limit_bytes))
                return
            stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
            file = stream
            if not self.members:
                check_size(self.name, self.path.stat().st_size, limit_bytes, limit_bytes)
            for depth, member in enumerate(self.members, 1):
                most_bytes = limit_bytes if depth == len(self.members) else MAX_TABLE_BYTES
                stream = stack.enter_context(_member(self.name, zipfile.ZipFile(stream), member, most_bytes))
            yield file, stream


def sources(path: Path) -> Iterator[Source]:
    """The file itself, or else the files in it and in its archives, if it is a zip other than a workbook."""
    total_bytes = 0

    def look_into(source: Source, stream: IO[bytes]) -> Iterator[Source]:
        nonlocal total_bytes
        if not is_zip(stream.read(4)):
            yield source
            return
        with zipfile.ZipFile(stream) as archive:
            if not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist()):
                yield source
                return
            if len(source.members) >= _MAX_NESTING:
                raise BadFile(path, f"its archives lie over {_MAX_NESTING} deep; unpack it first")
            # Each level may swell within the limit, and all together far beyond it.
            total_bytes += sum(entry.file_size for entry in archive.infolist())
            if source.members:
                check_size(str(path), total_bytes, path.stat().st_size, total_bytes)
            names = [n for n in archive.namelist() if n.rpartition("/")[2][:1] not in ("", ".")]
            if not names:
                raise BadFile(source.name, "the archive is empty")
            for name in names:
                inner = Source(path, (*source.members, name), _Open(file, archive))
                with _explained(inner.name), _member(inner.name, archive, name, MAX_TABLE_BYTES) as member:
                    yield from look_into(inner, member)

    with _explained(str(path)):
        if path.exists() and not path.is_file():
            raise BadFile(path, "this is not a file")
        with path.open("rb") as file:
            yield from look_into(Source(path), file)


def _member(name: str, archive: zipfile.ZipFile, member: str, limit_bytes: int) -> IO[bytes]:
    entry = archive.getinfo(member)
    check_size(name, entry.file_size, entry.compress_size, limit_bytes)
    if entry.flag_bits & 1:
        raise BadFile(name, "it is locked with a password; unpack it first")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # The other methods cannot be unpacked a bounded piece at a time.
        raise BadFile(name, "it is not packed with zip's usual method; unpack it first")
    return archive.open(entry)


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
