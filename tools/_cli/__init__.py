"""The `lastgate` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import importlib
import io
import os
import sys
from typing import Annotated

import typer

app = typer.Typer(
    help="An open exchange for the last hours before electricity is delivered.",
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

# Each module adds its command to `app`. This is their order in the help.
for _module in (
    "demo", "init", "simulate", "serve", "view", "bot", "replay", "explain", "check", "importing", "reserves",
    "settle", "verify", "broker_config", "member", "cluster",
):  # fmt: skip
    importlib.import_module(f"{__name__}.{_module}")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"lastgate {version('lastgate')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version)
    ] = False,
) -> None:
    pass


def _print_any_name() -> None:
    """What the terminal's encoding lacks is printed as an escape, as on standard error: also by children."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    encoding = os.environ.get("PYTHONIOENCODING", "").partition(":")[0]
    os.environ["PYTHONIOENCODING"] = f"{encoding}:backslashreplace"


def main() -> None:
    from lastgate.exchange._vocabulary.errors import BadInput

    _print_any_name()
    try:
        app()
    except BadInput as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:  # a full disk, or a broker out of reach: no fault of the program's
        print(error, file=sys.stderr)
        sys.exit(1)
