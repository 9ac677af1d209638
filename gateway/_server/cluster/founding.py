"""Writing the three nodes' state folders, for a new market or from a single server's state."""

import ipaddress
import secrets
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Final

from msgspec.structs import replace

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.broker.access import Listener
from lastgate.gateway._server.cluster.plan import (
    MEMBERS_TLS,
    NODES,
    Place,
    Plan,
    lasting_port,
    listening_host,
    read_plan,
)
from lastgate.gateway._server.live.settings import Market, Settings, address_of, check_exposure, enrol
from lastgate.gateway._server.store.files import (
    JOURNAL,
    is_cluster,
    is_state,
    lock,
    make_folder,
    replace_file,
)
from lastgate.gateway._server.store.journal import Journal
from lastgate.gateway._server.store.logins import edit_logins, read_logins, write_credentials, write_logins
from lastgate.gateway._server.store.recovery import new_members, recover
from lastgate.gateway._server.store.snapshots import Snapshots

_BEFORE: Final = "before-cluster"
_FIRST_ROUTE_PORT: Final = 6222


def found(market: Market, settings: Settings, places: list[Place], routes: list[Place]) -> list[Path]:
    """Returns the folders written. Where the cluster exists, those are the ones that are missing."""
    state = settings.state
    make_folder(state)
    with lock(state):
        if is_cluster(state):
            plan = read_plan(state)
            if plan.node is not None:
                raise BadInput(f"{state}: is {plan.node} of a cluster already")
            if places not in ([], plan.places) or routes not in ([], plan.routes):
                raise BadInput(f"{state}: is a cluster with other nodes: give another --state")
            return [_write_node(state, plan, node) for node in NODES if not is_cluster(state / node)]
        plan = _plan(settings, places, routes)
        for node in NODES:
            if (state / node).exists():
                raise BadInput(f"{state / node}: is in the way")
        if is_state(state):
            with closing(Journal(state)) as journal:
                if journal.head.number:
                    sequencer = recover(journal, Snapshots(state), market.limits).sequencer
                    new_members(sequencer, market.rules, settings.source)
        for name, path in zip(MEMBERS_TLS, (settings.tls_cert, settings.tls_key), strict=True):
            if path is not None:
                replace_file(state / name, [path.read_bytes()])
        with edit_logins(state) as logins:
            enrol(logins, market)
            listeners = [Listener(host, port, None, settings.tls_cert) for host, port in places]
            logins.broker, logins.is_external = address_of(listeners).url(), False
        for node in NODES:
            _write_node(state, plan, node)
            if is_state(state):
                _copy_market(state, state / node)
        plan.write(state)
        _put_aside(state)
        return [state / node for node in NODES]


def _plan(settings: Settings, places: list[Place], routes: list[Place]) -> Plan:
    if len(places) != len(NODES) or len(routes) not in (0, len(NODES)):
        raise BadInput("a cluster has three nodes: give --node three times, and --route three times or never")
    routes = routes or [
        (host, lasting_port() if _is_loopback(host) else _FIRST_ROUTE_PORT + n)
        for n, (host, _) in enumerate(places)
    ]
    for host, port in (both := [*places, *routes]):
        if both.count((host, port)) > 1:
            raise BadInput(f"{host}:{port} is given twice: each node and each route needs its own")
        if host in ("0.0.0.0", "::") or not host.isascii():
            raise BadInput(f"{host} is no address at which the others can reach a node")
    if len({_is_loopback(host) for host, _ in routes}) > 1:
        raise BadInput("a node on loopback cannot be reached from another machine: give its own address")
    for host, port in places:
        listener = Listener(listening_host(host), port, None, settings.tls_cert, settings.tls_key)
        check_exposure(listener, settings.allow_plaintext)
    cert, key = _route_certificate({host for host, _ in routes})
    return Plan(
        places=places,
        routes=routes,
        has_tls=settings.tls_cert is not None,
        allow_plaintext=settings.allow_plaintext,
        secret=secrets.token_hex(32),
        route_cert=cert,
        route_key=key,
    )


def _is_loopback(host: str) -> bool:
    return ipaddress.ip_address(listening_host(host)).is_loopback


def _route_certificate(hosts: set[str]) -> tuple[str, str]:
    """The one that all three brokers show each other, and the only one that they trust. It never expires."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    def named(host: str) -> x509.GeneralName:
        try:
            return x509.IPAddress(ipaddress.ip_address(host))
        except ValueError:
            return x509.DNSName(host)

    key, pem = ec.generate_private_key(ec.SECP256R1()), serialization.Encoding.PEM
    name = x509.Name.from_rfc4514_string("CN=Lastgate cluster")
    lifetime = datetime(2000, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, tzinfo=UTC)
    cert = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), *lifetime)
        .add_extension(x509.SubjectAlternativeName(map(named, sorted(hosts))), critical=False)
        .sign(key, hashes.SHA256())
    )
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return cert.public_bytes(pem).decode(), private.decode()


def _write_node(state: Path, plan: Plan, node: str) -> Path:
    folder, logins = state / node, read_logins(state)
    make_folder(folder)
    for name in MEMBERS_TLS if plan.has_tls else ():
        replace_file(folder / name, [(state / name).read_bytes()])
    write_logins(folder, logins)
    write_credentials(folder, logins)
    replace(plan, node=node).write(folder)
    return folder


def _copy_market(state: Path, folder: Path) -> None:
    try:
        with (
            closing(sqlite3.connect(state / JOURNAL)) as old,
            closing(sqlite3.connect(folder / JOURNAL)) as new,
        ):
            old.backup(new)
    except sqlite3.Error as error:
        raise OSError(f"{folder / JOURNAL} cannot be written: {error}") from None
    if (state / "snapshots").is_dir():
        shutil.copytree(state / "snapshots", folder / "snapshots")


def _put_aside(state: Path) -> None:
    """What the single server wrote stands still from now on, and must not be taken for the market."""
    for path in [*state.glob(f"{JOURNAL}*"), *state.glob("snapshots"), *state.glob("results")]:
        make_folder(state / _BEFORE)
        path.rename(state / _BEFORE / path.name)
