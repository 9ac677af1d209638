"""Who may log in: STATE/logins.json, and a file for each login under STATE/credentials.

A member's login is its name where that is plain, otherwise its `login` setting or a slug of the name. Once
given, a login and its random password last until the operator changes them.
"""

import re
import secrets
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Final

from filelock import FileLock
from msgspec import MsgspecError, Struct, field, json
from msgspec.structs import replace

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.exchange._vocabulary.rules import OPERATOR, Member
from lastgate.gateway._server.store.files import is_cluster, make_folder, replace_file
from lastgate.gateway._shared.wire.address import Address
from lastgate.gateway._shared.wire.topics import GUEST, PLAIN

ENGINE: Final = "lastgate.engine"  # no member's login has a dot
_FORMAT: Final = 1
_LONGEST: Final = 64


def _password() -> str:
    return secrets.token_hex(16)


class Login(Struct):
    member: str | None  # the guest is no member
    password: str | None = field(default_factory=_password)  # None once removed
    settings: Member | None = None  # of a member added from the command line


class Logins(Struct):
    format: int = _FORMAT
    revision: int = 0
    broker: str = "mqtt://127.0.0.1:1883"
    is_external: bool = False
    engine_password: str = field(default_factory=_password)
    logins: dict[str, Login] = field(default_factory=lambda: {OPERATOR: Login(OPERATOR), GUEST: Login(None)})

    def passwords(self) -> dict[str, str]:
        return {login: entry.password for login, entry in self.logins.items() if entry.password}

    def members(self) -> dict[str, str]:
        """Each member that can log in, by its login."""
        return {login: e.member for login, e in self.logins.items() if e.password and e.member is not None}

    def find(self, member: str) -> str | None:
        return next((login for login, entry in self.logins.items() if entry.member == member), None)

    def enrol(self, members: dict[str, str | None]) -> None:
        """Give logins to the members that have none yet. The values are their `login` settings."""
        known = {entry.member for entry in self.logins.values()}
        new = [name for name in members if name not in known]
        taken = {login.lower() for login in self.logins}  # each names a file, and some systems ignore case
        # Plain names go first, so that no slug takes a name that is somebody's own.
        for name in sorted(new, key=lambda name: (not PLAIN.fullmatch(name), not members[name])):
            wanted = name if PLAIN.fullmatch(name) and name != GUEST else members[name] or _slug(name)
            wanted = wanted[:_LONGEST]
            candidates = (f"{wanted}-{n}" if n > 1 else wanted for n in count(1))
            login = next(login for login in candidates if login.lower() not in taken)
            self.logins[login] = Login(name)
            taken.add(login.lower())

    def reset(self, login: str) -> None:
        self.logins[login].password = _password()


def _slug(name: str) -> str:
    spelt = name.lower().translate(
        {ord(a): b for a, b in zip("øæßðþł", ("o", "ae", "ss", "d", "th", "l"), strict=True)}
    )
    plain = unicodedata.normalize("NFKD", spelt).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9_]+", "-", plain).strip("-") or "member"


def read_logins(state: Path) -> Logins:
    path = state / "logins.json"
    try:
        logins = json.decode(path.read_bytes(), type=Logins)
    except FileNotFoundError:
        return Logins()
    except (OSError, MsgspecError) as error:
        raise BadInput(f"{path}: cannot be read: {error}") from None
    if logins.format > _FORMAT:
        raise BadInput(
            f"{path}: has format {logins.format}, and this Lastgate reads up to {_FORMAT}: upgrade it"
        )
    if bad := [t for pair in logins.passwords().items() for t in pair if not PLAIN.fullmatch(t)]:
        raise BadInput(f"{path}: {len(bad)} logins or passwords have more than letters, digits, _ and -")
    return logins


@contextmanager
def edit_logins(state: Path) -> Iterator[Logins]:
    """One process at a time. Leaving the block stores the change, and brings the credentials up to date."""
    if is_cluster(state):
        raise BadInput(f"{state}: belongs to a cluster, whose nodes run their own brokers")
    make_folder(state)
    with FileLock(state / "logins.lock"):
        logins = read_logins(state)
        before = json.encode(logins)
        yield logins
        if json.encode(logins) != before or not logins.revision:
            logins.revision += 1
            write_logins(state, logins)
        write_credentials(state, logins)


def write_logins(state: Path, logins: Logins) -> None:
    replace_file(state / "logins.json", [json.format(json.encode(logins))])


def credentials_file(state: Path, logins: Logins, login: str) -> Path:
    """An old state may have logins that differ only in case. Where files cannot, the second is `LOGIN~2`."""
    if (state / "CREDENTIALS").exists():
        alike = [other for other in logins.logins if other.lower() == login.lower()]
        if before := alike.index(login):
            login = f"{login}~{before + 1}"
    return state / "credentials" / login


def write_credentials(state: Path, logins: Logins) -> None:
    make_folder(state / "credentials")
    broker = Address.parse(logins.broker)
    for login, entry in logins.logins.items():
        path = credentials_file(state, logins, login)
        line = f"{replace(broker, login=login, password=entry.password or '').url()}\n".encode()
        if entry.password is None:
            path.unlink(missing_ok=True)
        elif not path.exists() or path.read_bytes() != line:
            replace_file(path, [line])


def revision_in_force(state: Path) -> int:
    """The last revision that a running server has put into effect."""
    try:
        return int((state / "logins.applied").read_text())
    except (OSError, ValueError):
        return 0


def mark_in_force(state: Path, revision: int) -> None:
    replace_file(state / "logins.applied", [str(revision).encode()])
    (state / "logins.failed").unlink(missing_ok=True)


def failure_of(state: Path, revision: int) -> str | None:
    """Why a running server could not put that revision into effect."""
    try:
        failed, _, cause = (state / "logins.failed").read_text(encoding="utf-8").partition(" ")
        return cause if int(failed) >= revision else None
    except (OSError, ValueError):
        return None


def mark_failed(state: Path, revision: int, cause: str) -> None:
    if failure_of(state, revision) != cause:
        replace_file(state / "logins.failed", [f"{revision} {cause}".encode(errors="replace")])
