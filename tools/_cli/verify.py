"""`lastgate verify`."""

from pathlib import Path
from typing import Annotated

import typer

from lastgate.tools._cli import app


@app.command()
def verify(state: Annotated[Path, typer.Argument(metavar="STATE", help="A state folder.")]) -> None:
    """Check a journal's hash chain, and name the first bad record."""
    from lastgate.gateway._logs import configure_logs
    from lastgate.gateway._store import recovery

    configure_logs()
    found = recovery.verify(state)
    print(f"intact: {found.commands} commands in {found.records} records; state hash {found.state_hash}")
