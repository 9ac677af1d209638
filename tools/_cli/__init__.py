"""The `lastgate` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import importlib
import pkgutil
import sys

import typer

app = typer.Typer(
    help="An open exchange for the last hours before electricity is delivered.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def main() -> None:
    from lastgate.exchange._errors import BadInput

    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    try:
        app()
    except BadInput as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:  # a full disk, or a broker out of reach: no fault of the program's
        print(error, file=sys.stderr)
        sys.exit(1)
