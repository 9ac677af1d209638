"""Configuration for nats-server, alone or as a node of a cluster. It is written as JSON, which NATS reads."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from lastgate.gateway._server.broker.access import Listener, path_text, users
from lastgate.gateway._server.store.logins import Logins
from lastgate.gateway._shared.wire.limits import MAX_PAYLOAD_BYTES


class Cluster(NamedTuple):
    routes: list[tuple[str, int]]  # where each node listens for the others
    node: int


def configuration(logins: Logins, listener: Listener, store: Path, cluster: Cluster | None = None) -> str:
    return as_text(settings_of(logins, listener, store, cluster))


def as_text(settings: dict[str, Any]) -> str:
    return json.dumps(settings, indent=2, ensure_ascii=False) + "\n"


def settings_of(logins: Logins, listener: Listener, store: Path, cluster: Cluster | None) -> dict[str, Any]:
    secured = {}
    if listener.tls_cert and listener.tls_key:
        secured["tls"] = {"cert_file": path_text(listener.tls_cert), "key_file": path_text(listener.tls_key)}
    settings: dict[str, Any] = {
        "server_name": f"lastgate-{cluster.node + 1 if cluster else 1}",
        "listen": "127.0.0.1:-1",  # NATS's own protocol, which no login may use
        "max_payload": MAX_PAYLOAD_BYTES,
        "max_pending": MAX_PAYLOAD_BYTES,
        "write_deadline": "2s",
        "jetstream": {
            "store_dir": path_text(store),
            "max_file_store": 1 << 30,
            "max_memory_store": 1 << 26,
        },
        "mqtt": {"host": listener.host, "port": listener.port, **secured},
        "authorization": {
            "users": [
                {
                    "user": user.login,
                    "password": user.password,
                    "allowed_connection_types": ["MQTT", "MQTT_WS"],
                    "permissions": {
                        "publish": {"allow": _subjects(user.writes)},
                        "subscribe": {"allow": _subjects(user.reads)},
                    },
                }
                for user in users(logins)
            ]
        },
    }
    if listener.websocket_port is not None:
        settings["websocket"] = {
            "host": listener.host,
            "port": listener.websocket_port,
            **(secured or {"no_tls": True}),
        }
    if cluster is not None:
        secret = hashlib.sha256(f"routes {logins.engine_password}".encode()).hexdigest()
        host, port = cluster.routes[cluster.node]
        settings["cluster"] = {
            "name": "lastgate",
            "host": host,
            "port": port,
            "authorization": {"user": "route", "password": secret},
            "routes": [f"nats-route://route:{secret}@{host}:{port}" for host, port in cluster.routes],
        }
    return settings


def _subjects(topics: list[str]) -> list[str]:
    subjects = [topic.replace("/", ".").replace("+", "*").replace("#", ">") for topic in topics]
    return subjects + [subject.removesuffix(".>") for subject in subjects if subject.endswith(".>")]
