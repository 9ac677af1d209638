"""`lastgate verify`."""

from pathlib import Path
from typing import Annotated

import typer

from lastgate.tools._cli import app


@app.command()
def verify(state: Annotated[Path, typer.Argument(metavar="STATE", help="A state folder.")]) -> None:
    """Check a journal's hash chain, and name the first bad record."""
    from lastgate.gateway._server.store import verify as verify_journal
    from lastgate.gateway._shared.logs import configure_logs

    configure_logs()
    found = verify_journal(state)
    print(f"intact: {found.commands} commands in {found.records} records; state hash {found.state_hash}")
