"""The `jumpgrid` command. Heavy imports wait until a subcommand needs them, so that --help is instant."""

import argparse
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from jumpgrid_service._commands.errors import INTERRUPTED, CommandError
from jumpgrid_service._version import VERSION

if TYPE_CHECKING:
    from jumpgrid_service._settings import Settings


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="jumpgrid", description="Option prices under jump-diffusion models.")
    parser.add_argument("--version", action="version", version=f"jumpgrid {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    serve = commands.add_parser(
        "serve", help="run the REST service", epilog="Other settings are environment variables named JUMPGRID_*."
    )
    serve.add_argument("--host", help="address to listen on (default 127.0.0.1)")
    serve.add_argument("--port", type=int, help="port to listen on (default 8000; 0 picks a free one)")
    price = commands.add_parser(
        "price",
        help="price a request file and print the reply as JSON",
        epilog="Exit status: 0 all priced, 1 some items of a batch failed, 2 bad input, 3 no answer from the service.",
    )
    price.add_argument("file", metavar="FILE", help="a /price or /price/batch body; - reads standard input")
    price.add_argument("--url", help="use the service at this address, with the token in JUMPGRID_TOKEN if it is set")
    return parser


def _settings(flags: argparse.Namespace) -> "Settings":
    from pydantic import ValidationError

    from jumpgrid_service._settings import PREFIX, Settings

    given = {name: value for name, value in vars(flags).items() if name in Settings.model_fields and value is not None}
    try:
        return Settings(**given)
    except ValidationError as error:
        faults = ((str(each["loc"][0]), each["msg"].removeprefix("Value error, ")) for each in error.errors())
        lines = (f"--{name}: {msg}" if name in given else f"{PREFIX}{name.upper()}: {msg}" for name, msg in faults)
        raise CommandError("\n".join(lines)) from None


def main(arguments: Sequence[str] | None = None) -> int:
    flags = _parser().parse_args(arguments)
    try:
        settings = _settings(flags)
        if flags.command == "serve":
            from jumpgrid_service._commands.serve import run_service

            run_service(settings)
        else:
            from jumpgrid_service._commands.price import price_file

            price_file(flags.file, flags.url, settings)
    except CommandError as error:
        for line in str(error).splitlines():
            print(f"jumpgrid: {line}", file=sys.stderr)
        return error.status
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0
