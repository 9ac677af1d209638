"""Configuration files for a broker that the operator runs."""

from pathlib import Path

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.broker import mosquitto, nats
from lastgate.gateway._server.broker.access import Listener
from lastgate.gateway._server.broker.embedded import nats_server
from lastgate.gateway._server.store.files import make_folder, replace_file
from lastgate.gateway._server.store.logins import Logins
from lastgate.gateway._shared.wire.address import Address


def places(texts: list[str]) -> list[tuple[str, int]]:
    try:
        return list(Address.parse(f"mqtt://{','.join(texts)}").nodes)
    except BadInput:
        raise BadInput(f"an address looks like 127.0.0.1:1883, not {' '.join(texts)!r}") from None


def write_configuration(
    kind: str, logins: Logins, listeners: list[Listener], routes: list[tuple[str, int]], out: Path
) -> list[list[str]]:
    """Returns the commands that start it."""
    if kind == "mosquitto":
        files = mosquitto.configuration(logins, listeners[0], out)
        commands = [["mosquitto", "-c", str(out / "mosquitto.conf")]]
    else:
        files = {"nats.conf": nats.configuration(logins, listeners[0], out / "store")}
        if len(listeners) > 1:
            files = {
                f"nats-{n + 1}.conf": nats.configuration(
                    logins, at, out / f"store-{n + 1}", nats.Cluster(routes, n)
                )
                for n, at in enumerate(listeners)
            }
        commands = [[str(nats_server()), "-c", str(out / name)] for name in files]
    make_folder(out)
    for name, text in files.items():
        replace_file(out / name, [text.encode()])
    return commands
