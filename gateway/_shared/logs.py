"""Logs go to standard error: for people, or as one JSON object a line."""

import sys
from typing import Any

import structlog


def configure_logs(as_json: bool = False, level: str = "info") -> None:
    renderer = structlog.dev.ConsoleRenderer(
        colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
    )
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            *(
                (structlog.processors.format_exc_info, structlog.processors.JSONRenderer())
                if as_json
                else (renderer,)
            ),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Stderr(),
    )


def library_log() -> Any:
    """Left to itself, structlog prints on standard output, which belongs to the user's program."""
    return structlog.wrap_logger(None if structlog.is_configured() else structlog.PrintLogger(sys.stderr))


class _Stderr:
    """A log on a full disk must not stop the market."""

    def _write(self, line: str) -> None:
        try:
            print(line, file=sys.stderr, flush=True)
        except OSError:
            return

    debug = info = warning = error = critical = _write
