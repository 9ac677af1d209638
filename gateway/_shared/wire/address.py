"""Where a broker is and how to log in: `mqtt://login:password@host:port`.

The scheme may also be `mqtts`, `ws` or `wss`. A cluster's nodes are listed with commas, and `?ca=FILE` names
the certificate to trust.
"""

import ssl
from functools import lru_cache
from pathlib import Path
from typing import Final
from urllib.parse import parse_qs, quote, unquote, urlsplit

from msgspec import Struct

from lastgate.exchange._vocabulary.errors import BadInput

_PORTS: Final = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


class Address(Struct, frozen=True):
    scheme: str
    nodes: tuple[tuple[str, int], ...]
    login: str = ""
    password: str = ""
    path: str = ""
    ca: str = ""
    check_name: bool = True  # off only for a server that reaches its own broker by its own certificate

    @classmethod
    def parse(cls, text: str) -> "Address":
        """From a URL, or from the path of a credentials file that holds one."""
        if "://" not in text:
            try:
                text = Path(text).read_text(encoding="utf-8")
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", "not text")
                raise BadInput(
                    f"not an mqtt:// URL, nor a credentials file that can be read: {cause}"
                ) from None
        scheme, _, rest = text.strip().partition("://")
        rest, _, query = rest.partition("?")
        user, _, place = rest.rpartition("@")
        hosts, slash, path = place.partition("/")
        try:
            split = [urlsplit(f"//{host}") for host in hosts.split(",")]
            nodes = tuple((node.hostname or "", node.port or _PORTS[scheme]) for node in split)
        except (KeyError, ValueError):
            nodes = ()
        if scheme not in _PORTS or not nodes or not all(host for host, _ in nodes):
            raise BadInput("a broker's URL looks like mqtt://login:password@host:port (or mqtts, ws, wss)")
        login, _, password = user.partition(":")
        ca = parse_qs(query).get("ca", [""])[0]
        return cls(scheme, nodes, unquote(login), unquote(password), slash + path, ca)

    def __repr__(self) -> str:
        """Without login or password, so that it is safe to log."""
        return f"{self.scheme}://{self._place()}"

    def url(self) -> str:
        user = f"{quote(self.login, safe='')}:{quote(self.password, safe='')}@" if self.login else ""
        return f"{self.scheme}://{user}{self._place()}{f'?ca={quote(self.ca)}' if self.ca else ''}"

    def tls(self) -> ssl.SSLContext | None:
        """With `ca` as the file stands now, since certificates are renewed in place."""
        if self.scheme not in ("mqtts", "wss"):
            return None
        try:
            return _context(self.ca, Path(self.ca).read_bytes() if self.ca else b"", self.check_name)
        except OSError as error:
            raise BadInput(f"{self.ca}: cannot be used as a certificate: {error.strerror}") from None

    def _place(self) -> str:
        nodes = (f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for host, port in self.nodes)
        return ",".join(nodes) + self.path


@lru_cache(maxsize=8)
def _context(ca: str, content: bytes, check_name: bool) -> ssl.SSLContext:
    """Links share one for as long as the file's `content` stays the same."""
    context = ssl.create_default_context(cafile=ca or None)
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # so that `ca` may be the broker's own
    context.check_hostname = check_name
    return context
