"""How a result file is replaced."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from lastgate.exchange._vocabulary.errors import BadInput


class InUse(BadInput):
    """Windows does not let a file be replaced while a spreadsheet has it open."""


def replace_result(path: Path, content: Iterable[bytes]) -> None:
    """Atomically. Where the file is in use, the content waits beside it, as `NAME.new.csv`."""
    # The name is fixed, so the next write clears away a draft that a killed process left.
    draft, beside = path.with_name(".draft"), path.with_suffix(f".new{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as stream:
            stream.writelines(content)
        try:
            draft.replace(path)
        except PermissionError:
            draft.replace(beside)
            raise InUse(f"{path}: is open in another program, so the new one is {beside.name}") from None
        with suppress(PermissionError):
            beside.unlink(missing_ok=True)
    except (PermissionError, FileExistsError, NotADirectoryError, IsADirectoryError) as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}") from error
    except OSError as error:
        if error.errno is None:  # it has its own words
            raise
        raise OSError(f"{path}: cannot be written: {error.strerror}") from error
    finally:
        with suppress(OSError):
            draft.unlink()
