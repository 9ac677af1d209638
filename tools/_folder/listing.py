"""Which of a folder's files are read. A name that is nearly right is a fault, so that no file is lost."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Final

from lastgate.tools._folder.layouts import FILES
from lastgate.tools._reading.faults import BadFile, Findings, nearest, quote
from lastgate.tools._reading.source import Source, sources

MARKET: Final = "market.toml"
_TABLE: Final = re.compile(r"(.+?)((?:\.(?:csv|tsv|txt|gz|zip|xlsx|xlsm|xls|ods|numbers))+)")


def market_file(folder: Path) -> Path:
    if folder.is_file():
        raise BadFile(folder, f"this is a file; name the folder that holds {MARKET}")
    names = {path.name: path for path in _contents(folder)}
    if found := names.get(MARKET) or next((p for name, p in names.items() if name.lower() == MARKET), None):
        return found
    guess = nearest(MARKET, names, 0.7)
    cure = f"if that is {quote(guess)}, rename it" if guess else "`lastgate init` writes one to start from"
    raise BadFile(folder, f"there is no {MARKET}; {cure}")


def table_files(folder: Path, findings: Findings, unread: Mapping[str, str] | None = None) -> dict[str, Path]:
    """The folder's tables by kind, in the order that they apply. `unread` says why a kind does not count."""
    unread = unread or {}
    kinds = [kind for kind in FILES if kind not in unread]
    found: dict[str, Path] = {}
    others: dict[Path, str] = {}
    for path in _contents(folder):
        if path.name.startswith((".", "~$")) or not (match := _TABLE.fullmatch(path.name.lower())):
            continue
        kind = match[1].strip()
        if kind not in kinds:
            others[path] = kind
        elif found.setdefault(kind, path) != path:
            findings.faults.add(path, f"{found[kind].name} is here too; keep only one of them")
    for path, stem in others.items():
        guess = nearest(stem, kinds, 0.75) or next((kind for kind in kinds if stem.startswith(kind)), None)
        if stem in unread:
            findings.warnings.add(path, f"not read: {unread[stem]}")
        elif guess == "bilaterals" and guess not in found:  # earlier releases took folders with such a file
            findings.warnings.add(path, f"not read: did you mean {guess}.csv?")
        elif guess and guess not in found:
            findings.faults.add(
                path, f"no file has this name; did you mean {guess}.csv? If not, move it away"
            )
        elif path.suffix.lower() != ".txt":
            findings.warnings.add(path, "not read: it is none of a market folder's files")
    return {kind: found[kind] for kind in FILES if kind in found}


def table_source(path: Path) -> Source:
    """The file itself, or the table in it if it is an archive."""
    inside = list(sources(path))
    stem = path.name.lower().partition(".")[0]
    named = [s for s in inside if Path(s.name).name.lower().partition(".")[0] == stem]
    if len(inside) > 1 and len(named) != 1:
        raise BadFile(path, f"the archive holds {len(inside)} files; name the one to read {stem}.csv")
    return (named or inside)[0]


def _contents(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.is_dir())
    except OSError as error:
        raise BadFile(folder, f"cannot read the folder: {error.strerror}") from None
