"""Configuration for Mosquitto 2: its settings, password file and access rules."""

import getpass
import hashlib
import secrets
from base64 import b64encode
from pathlib import Path
from typing import Final

from lastgate.gateway._server.broker.access import Listener, path_text, users
from lastgate.gateway._server.store.logins import Logins
from lastgate.gateway._shared.wire.limits import MAX_PAYLOAD_BYTES

_ROUNDS: Final = 101  # Mosquitto's own number; the passwords are 128 random bits


def configuration(logins: Logins, listener: Listener, folder: Path) -> dict[str, str]:
    """The text of each file, by its name in `folder`."""
    secured = []
    if listener.tls_cert and listener.tls_key:
        secured = [f"certfile {path_text(listener.tls_cert)}", f"keyfile {path_text(listener.tls_key)}"]
    # Client ids stay the clients' own, so that one login can have several connections.
    settings = [
        "allow_anonymous false",
        f"password_file {path_text(folder / 'passwords')}",
        f"acl_file {path_text(folder / 'access')}",
        "# Started as root, Mosquitto becomes this user, who must be able to read these files.",
        f"user {getpass.getuser()}",
        "persistence false",
        "set_tcp_nodelay true",
        f"max_packet_size {MAX_PAYLOAD_BYTES}",
        "# The default of 1,000 silently drops a burst.",
        "max_queued_messages 100000",
        f"max_queued_bytes {MAX_PAYLOAD_BYTES}",
        f"listener {listener.port} {listener.host}",
        *secured,
    ]
    if listener.websocket_port is not None:
        settings += [f"listener {listener.websocket_port} {listener.host}", "protocol websockets", *secured]
    access = []
    for user in users(logins):
        access += [f"user {user.login}", *(f"topic read {topic}" for topic in user.reads)]
        access += [*(f"topic write {topic}" for topic in user.writes), ""]
    passwords = [f"{user.login}:{_hashed(user.password)}" for user in users(logins)]
    files = {"mosquitto.conf": settings, "access": access, "passwords": passwords}
    return {name: "\n".join(lines) + "\n" for name, lines in files.items()}


def _hashed(password: str) -> str:
    salt = secrets.token_bytes(12)
    key = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"$7${_ROUNDS}${b64encode(salt).decode()}${b64encode(key).decode()}"
