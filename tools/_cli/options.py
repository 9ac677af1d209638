"""Options that several commands take."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class PresetName(StrEnum):
    ELBAS = "elbas"
    MODERN = "modern"


PRESETS_HELP = (
    "elbas: hit-to-accept, a gate for each country, two prices. "
    "modern: continuous matching, quarter-hours, one price."
)
Preset = Annotated[PresetName | None, typer.Option(help=PRESETS_HELP, case_sensitive=False)]
State = Annotated[
    Path, typer.Option(metavar="DIR", help="The state folder: journal, credentials and results.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where to write the results.")]
JsonLogs = Annotated[bool, typer.Option("--json-logs", help="Log one JSON object a line.")]
WebsocketPort = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=65535, help="Also take MQTT over WebSocket.")
]
TlsCert = Annotated[Path | None, typer.Option(metavar="FILE", help="A PEM certificate; turns TLS on.")]
TlsKey = Annotated[Path | None, typer.Option(metavar="FILE", help="The certificate's private key.")]
AllowPlaintext = Annotated[
    bool, typer.Option("--allow-plaintext", help="Listen beyond loopback with no TLS.")
]
