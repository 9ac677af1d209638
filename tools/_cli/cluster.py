"""`lastgate cluster`."""

from pathlib import Path
from typing import Annotated

import typer

from lastgate.tools._cli import app
from lastgate.tools._cli.options import AllowPlaintext, State, TlsCert, TlsKey


@app.command()
def cluster(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A market folder.")],
    state: State = Path("state"),
    node: Annotated[
        list[str] | None,
        typer.Option(metavar="HOST:PORT", help="Where members reach a node; once for each of the three."),
    ] = None,
    route: Annotated[
        list[str] | None,
        typer.Option(metavar="HOST:PORT", help="Where each node meets the others; by default from 6222 up."),
    ] = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    allow_plaintext: AllowPlaintext = False,
) -> None:
    """Write the state folders of three nodes, so that the market outlives a machine."""
    import shlex

    from lastgate.gateway._server.broker import places
    from lastgate.gateway._server.cluster import found
    from lastgate.gateway._server.live import Settings
    from lastgate.gateway._shared.logs import configure_logs
    from lastgate.tools._folder import load

    configure_logs(level="warning")
    settings = Settings(
        state=state,
        source=folder / "market.toml",
        tls_cert=tls_cert,
        tls_key=tls_key,
        allow_plaintext=allow_plaintext,
    )
    written = found(load(folder), settings, places(node) if node else [], places(route) if route else [])
    if not written:
        print(f"All three nodes' folders are in {state} already")
        return
    commands = (shlex.join(["lastgate", "serve", str(folder), "--state", str(path)]) for path in written)
    print(
        "Copy each node's folder and the market folder to its machine, and start it:", *commands, sep="\n  "
    )
    print(f"The members' credentials are in {state / 'credentials'}")
