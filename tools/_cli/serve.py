"""`lastgate serve`."""

from pathlib import Path
from typing import Annotated

import typer

from lastgate.tools._cli import app
from lastgate.tools._cli.options import AllowPlaintext, JsonLogs, State, TlsCert, TlsKey, WebsocketPort


@app.command()
def serve(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A market folder.")],
    state: State = Path("state"),
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="The state's last, or 1883; 0 takes a free one."),
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Use this broker, not the embedded one.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Start a simulated clock here.")] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Run a simulated clock X times as fast as real time.")
    ] = None,
    host: Annotated[str, typer.Option(metavar="IP", help="The address to listen on.")] = "127.0.0.1",
    hostname: Annotated[
        str | None, typer.Option(metavar="NAME", help="The host to write into credentials, if not --host.")
    ] = None,
    websocket_port: WebsocketPort = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    allow_plaintext: AllowPlaintext = False,
    metrics_port: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=65535, help="Serve Prometheus metrics on loopback.")
    ] = None,
    json_logs: JsonLogs = False,
) -> None:
    """Run a market live over MQTT. The folder's rows play in as the clock passes them."""
    from lastgate.exchange._vocabulary.errors import BadInput
    from lastgate.gateway._server.live import Settings
    from lastgate.gateway._shared.logs import configure_logs
    from lastgate.gateway._shared.wire import Address
    from lastgate.tools._folder import load
    from lastgate.tools._live.event_loop import run
    from lastgate.tools._live.serve import serve_until_stopped
    from lastgate.tools._reading.time_flags import read_time

    if speed is not None and not 0 < speed <= 1_000_000:
        raise BadInput("--speed lies above 0, and at most at 1000000")
    if broker and (port or websocket_port or tls_cert or tls_key or hostname or host != "127.0.0.1"):
        raise BadInput("with --broker, ports and TLS are that broker's: see `lastgate broker-config`")
    configure_logs(json_logs)
    market = load(folder)
    settings = Settings(
        state=state,
        source=folder / "market.toml",
        host=host,
        hostname=hostname,
        port=port,
        websocket_port=websocket_port,
        tls_cert=tls_cert,
        tls_key=tls_key,
        allow_plaintext=allow_plaintext,
        broker=Address.parse(broker) if broker else None,
        start_ms=read_time(start, market.rules.timezone, "--start") if start else None,
        speed=speed,
        metrics_port=metrics_port,
    )
    run(serve_until_stopped(market, settings, json_logs))
