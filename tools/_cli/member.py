"""`lastgate member add|remove|reset|list`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lastgate.tools._cli import app
from lastgate.tools._cli.options import State

member = typer.Typer(
    help="Change who may log in, whether or not the market is running.", no_args_is_help=True
)
app.add_typer(member, name="member")

Name = Annotated[str, typer.Argument(metavar="NAME", help="The member's name.")]


@member.command()
def add(
    name: Name,
    state: State = Path("state"),
    trader: Annotated[bool, typer.Option("--trader", help="A pure trader, whose meter reads zero.")] = False,
) -> None:
    """Give a member a login and a password."""
    from lastgate.gateway._server.store import add_member

    print(f"The new credentials are in {add_member(state, name, not trader, _way(state))}")
    _remind(state)


@member.command()
def remove(name: Name, state: State = Path("state")) -> None:
    """End a member's login and cancel its orders. Its trades stand, and are settled."""
    from lastgate.gateway._server.store import remove_member

    print(f"The login {remove_member(state, name, _way(state))} is removed")
    _remind(state)


@member.command()
def reset(name: Name, state: State = Path("state")) -> None:
    """Give a member, the operator or the guest a new password, and close its connections."""
    from lastgate.gateway._server.store import reset_password

    print(f"The new credentials are in {reset_password(state, name, _way(state))}")
    _remind(state)


@member.command("list")
def list_members(state: State = Path("state")) -> None:
    """Show each login and its member."""
    from lastgate.gateway._server.store import members
    from lastgate.tools._results.cells import printable

    for login, name in members(state).items():
        print(f"{login}\t{printable(name)}")


def _way(state: Path) -> Any:
    """How a change is stored, if not as a single server's."""
    from lastgate.gateway._server.store import is_cluster

    if not is_cluster(state):
        return None
    from lastgate.gateway._server.cluster import changing_logins

    return changing_logins


def _remind(state: Path) -> None:
    from lastgate.gateway._server.store import read_logins

    if read_logins(state).is_external:
        print("This is not in force yet: run `lastgate broker-config` again, and send the broker SIGHUP.")
