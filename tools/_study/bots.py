"""A bot as it travels to a worker. Each run unpacks its own, so none sees what another left in a variable."""

import inspect
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cloudpickle

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.tools._bot_files.loading import Main, is_main, load_bot


@dataclass(frozen=True)
class FileBot:
    """`files` has the bot's file, and the modules beside it that it imports as it loads."""

    path: Path
    files: dict[str, bytes]

    @classmethod
    def of(cls, path: Path) -> "FileBot":
        folder = path.absolute().parent
        with _own_imports(folder):
            load_bot(path)
            modules = [Path(module.__file__) for module in _modules_in(folder).values()]
        files = sorted({path.absolute(), *modules})
        return cls(
            path.absolute(), {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}
        )

    @property
    def content(self) -> bytes:
        return repr(self.files).encode()

    @contextmanager
    def loaded(self) -> Iterator[Main]:
        """From where it lies, if the same files are there, so that it finds any data beside it."""
        with TemporaryDirectory() as scratch:
            folder = self.path.parent
            if not all(_holds(folder / name, content) for name, content in self.files.items()):
                write_files(folder := Path(scratch), self.files)
            with _own_imports(folder):
                yield load_bot(folder / self.path.name)


@dataclass(frozen=True)
class FunctionBot:
    content: bytes

    @classmethod
    def of(cls, main: Main) -> "FunctionBot":
        """It travels whole, with what it uses of its own module, which the workers need not have."""
        if not is_main(main):
            raise BadInput(f"a bot is a file, or a function like `async def main(market)`; not {main!r}")
        module = inspect.getmodule(main.func if isinstance(main, partial) else main)
        is_new = module is not None and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
        if is_new:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cls(pack(main))
        finally:
            if is_new:
                cloudpickle.unregister_pickle_by_value(module)

    @contextmanager
    def loaded(self) -> Iterator[Main]:
        yield pickle.loads(self.content)


Bot = FileBot | FunctionBot


def pack(value: object) -> bytes:
    try:
        packed: bytes = cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError) as error:
        raise BadInput(
            f"{value!r} cannot be sent to a worker: {error}; have the bot make that itself"
        ) from None
    return packed


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def _modules_in(folder: Path) -> dict[str, Any]:
    """Those imported by way of the folder, which is not so for an environment that merely lies in it."""
    prefix, found = str(folder), {}
    for name, module in sys.modules.copy().items():
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and file.startswith(prefix) and not name.startswith("lastgate."):
            top = folder / name.partition(".")[0]
            if Path(file).is_relative_to(top) or Path(file) == top.with_suffix(".py"):
                found[name] = module
    return found


@contextmanager
def _own_imports(folder: Path) -> Iterator[None]:
    """The folder's modules are imported afresh, and forgotten afterwards, along with the bot's own."""
    path, hidden, before = sys.path.copy(), _modules_in(folder), set(sys.modules)
    for name in hidden:
        del sys.modules[name]
    try:
        yield
    finally:
        bots = (name for name in sys.modules.keys() - before if name.startswith("lastgate_bot_"))
        for name in {*bots, *_modules_in(folder)}:
            del sys.modules[name]
        sys.modules.update(hidden)
        sys.path[:] = path
