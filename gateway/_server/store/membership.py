"""The operator's changes to the logins. Where a server runs, each returns once it is in force."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Final

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import OPERATOR, Member
from lastgate.gateway._server.store.files import is_served
from lastgate.gateway._server.store.logins import (
    Logins,
    credentials_file,
    edit_logins,
    failure_of,
    read_logins,
    revision_in_force,
)
from lastgate.gateway._shared.wire.topics import GUEST

_PATIENCE_S: Final = 30

Changing = Callable[[Path], AbstractContextManager[Logins]]  # a cluster has a way of its own


def add_member(state: Path, name: str, physical: bool, changing: Changing | None = None) -> Path:
    if not name or name != name.strip() or not name.isprintable() or len(name) > 128:
        raise BadInput("a member's name is 1 to 128 printable characters, with no space at either end")
    if name.casefold() in (OPERATOR, GUEST):
        raise BadInput(f"{name!r} is a name that the market keeps for itself")
    with (changing or _changing)(state) as logins:
        if (login := logins.find(name)) is None:
            logins.enrol({name: None})
            login = _login(logins, name)
            logins.logins[login].settings = Member(physical=physical)
        elif logins.logins[login].password:
            raise BadInput(f"{name!r} is a member already; `lastgate member reset` gives it a new password")
        logins.reset(login)
    return credentials_file(state, logins, login)


def remove_member(state: Path, name: str, changing: Changing | None = None) -> str:
    if name == OPERATOR:
        raise BadInput("the operator cannot be removed; `lastgate member reset` gives it a new password")
    with (changing or _changing)(state) as logins:
        login = _login(logins, name)
        logins.logins[login].password = None
    return login


def reset_password(state: Path, name: str, changing: Changing | None = None) -> Path:
    with (changing or _changing)(state) as logins:
        login = _login(logins, name)
        logins.reset(login)
    return credentials_file(state, logins, login)


def members(state: Path) -> dict[str, str]:
    _check(state)
    return read_logins(state).members()


def _check(state: Path) -> None:
    if not read_logins(state).revision:
        raise BadInput(f"{state}: has no logins yet: run `lastgate serve` on it first, or give --state")


def _login(logins: Logins, name: str) -> str:
    """By the member's name, or else by the login itself."""
    login = logins.find(name) or name
    if login not in logins.logins or (login != GUEST and not logins.logins[login].password):
        near = get_close_matches(name, list(logins.members().values()), 1)
        raise BadInput(f"there is no member {name!r}" + (f"; did you mean {near[0]!r}?" if near else ""))
    return login


@contextmanager
def _changing(state: Path) -> Iterator[Logins]:
    _check(state)
    with edit_logins(state) as logins:
        yield logins
    deadline_s = time.monotonic() + _PATIENCE_S
    while revision_in_force(state) < logins.revision and is_served(state):
        if (cause := failure_of(state, logins.revision)) or time.monotonic() > deadline_s:
            raise OSError(
                "the change is stored but not in force, so an old password may still work. "
                f"The server keeps trying: {cause or 'see its log'}"
            )
        time.sleep(0.05)
