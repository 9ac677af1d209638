"""The `lastgate` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import importlib
import sys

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
    "demo", "init", "serve", "view", "bot", "replay", "explain", "check", "importing", "reserves", "settle",
    "verify", "broker_config", "member",
):  # fmt: skip
    importlib.import_module(f"{__name__}.{_module}")


def main() -> None:
    from lastgate.exchange._vocabulary.errors import BadInput

    try:
        app()
    except BadInput as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:  # a full disk, or a broker out of reach: no fault of the program's
        print(error, file=sys.stderr)
        sys.exit(1)
