"""`lastgate broker-config`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from lastgate.tools._cli import app
from lastgate.tools._cli.options import AllowPlaintext, State, TlsCert, TlsKey, WebsocketPort


@app.command("broker-config")
def broker_config(
    kind: Annotated[Literal["mosquitto", "nats"], typer.Argument(metavar="mosquitto|nats")],
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="A market folder, whose members get logins.")
    ] = None,
    state: State = Path("state"),
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write; by default STATE/mosquitto or STATE/nats."),
    ] = None,
    listen: Annotated[
        list[str] | None,
        typer.Option(metavar="IP:PORT", help="Where MQTT listens (127.0.0.1:1883); once for each NATS node."),
    ] = None,
    route: Annotated[
        list[str] | None,
        typer.Option(
            metavar="IP:PORT", help="Where each NATS node meets the others; by default from 6222 up."
        ),
    ] = None,
    hostname: Annotated[
        str | None, typer.Option(metavar="NAME", help="The host to write into credentials, if not the IP.")
    ] = None,
    websocket_port: WebsocketPort = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    allow_plaintext: AllowPlaintext = False,
) -> None:
    """Write the users, access rules and settings for a broker of your own."""
    import shlex
    import sys

    from lastgate.exchange._vocabulary.errors import BadInput
    from lastgate.gateway._server.broker import Listener, places, write_configuration
    from lastgate.gateway._server.live import address_of, check_exposure, enrol
    from lastgate.gateway._server.store import edit_logins
    from lastgate.tools._folder import load

    nodes = places(listen or ["127.0.0.1:1883"])
    listeners = [
        Listener(host, port, websocket_port and websocket_port + node, tls_cert, tls_key)
        for node, (host, port) in enumerate(nodes)
    ]
    routes = places(route) if route else [(host, 6222 + node) for node, (host, _) in enumerate(nodes)]
    if len(nodes) > 1 and (kind == "mosquitto" or len(routes) != len(nodes)):
        raise BadInput("only NATS takes several --listen, and then as many --route, or none")
    for listener in listeners:
        check_exposure(listener, allow_plaintext)
    market = load(folder) if folder else None
    address = address_of(listeners, hostname)
    with edit_logins(state) as logins:
        if market is not None:
            enrol(logins, market)
        logins.broker, logins.is_external = address.url(), True
        commands = write_configuration(kind, logins, listeners, routes, out or state / kind)
    if len(nodes) == 2:
        cause = "NATS takes no new connection without a majority of its nodes"
        print(f"warning: two nodes do not survive losing one, as {cause}: give three", file=sys.stderr)
    serve = ["lastgate", "serve", str(folder or "FOLDER"), "--state", str(state), "--broker", address.url()]
    print("Start the broker, then the market:", *map(shlex.join, [*commands, serve]), sep="\n  ")
