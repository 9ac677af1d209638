"""The embedded broker's TLS certificate and key.

A renewal replaces the two files one after the other, and a broker that reads them in between can neither
reload nor start. So it reads a copy of the last pair that belonged together.
"""

import ssl
from pathlib import Path

from lastgate.exchange._vocabulary.errors import BadInput
from lastgate.gateway._server.store.files import make_folder, replace_file


class Certificate:
    def __init__(self, cert: Path, key: Path, folder: Path) -> None:
        self.copy = folder / "tls.pem"  # both in one file, so that they change together
        self._sources = cert, key
        self._seen: bytes | None = None
        self._taken = b""
        make_folder(folder)
        self.renew()

    def renew(self) -> bool:
        """Whether the copy changed. Files that are no good raise `BadInput`, once for each change to them."""
        cert, key = self._sources
        try:
            pair, cause = b"%b\n%b" % (cert.read_bytes(), key.read_bytes()), None
        except OSError as error:
            pair, cause = b"", f"{error.filename}: {error.strerror}"
        if pair == self._seen:
            return False
        if is_new := cause is None and pair != self._taken:
            cause = self._take(pair)
        self._seen = pair
        if cause is not None:
            raise BadInput(f"{cert} and {key} cannot be used for TLS: {cause}")
        return is_new

    def _take(self, pair: bytes) -> str | None:
        """Returns why not. What is checked is the very bytes that the broker will read."""
        trial = self.copy.with_suffix(".new")
        try:
            replace_file(trial, [pair])
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(trial, password="")
            trial.replace(self.copy)
        except ssl.SSLError as error:
            if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
                return "the key is not this certificate's"
            return f"they must be a certificate and its key, in PEM and with no passphrase ({error})"
        finally:
            trial.unlink(missing_ok=True)
        self._taken = pair
        return None
