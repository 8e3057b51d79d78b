"""The `jumpgrid` command. Heavy imports wait until a subcommand needs them, so that --help is instant."""

import argparse
from collections.abc import Sequence
from typing import Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from jumpgrid_service._commands.errors import BAD_INPUT, INTERRUPTED, CommandError, tell
from jumpgrid_service._tables.options import BookOptions, ChainOptions, TableOptions, flag
from jumpgrid_service._version import VERSION
from jumpgrid_service._wire.refusals import Refusal

_Model = TypeVar("_Model", bound=BaseModel)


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
        help="price a request or a table of positions",
        epilog="Exit status: 0 all priced, 1 some items of a batch failed, 2 bad input, 3 no answer from the service.",
    )
    _add_files(price, "a /price or /price/batch body, or a table of positions")
    _add_risk(price)
    _add_options(price, BookOptions)
    calibrate = commands.add_parser(
        "calibrate",
        help="fit a model to a request or a table of quotes",
        epilog="Exit status: 0 fitted (read the warnings), 2 bad input, 3 no answer from the service.",
    )
    _add_files(calibrate, "a /calibrate body, or a table of quotes")
    calibrate.add_argument("--model", help="a diffusion, and a jump law if any: local_vol+merton, heston, lsv+kou")
    event = "a jump on this date, such as earnings, whose size is fitted; DATE=STDEV holds it. May be repeated"
    calibrate.add_argument("--event", dest="events", metavar="DATE", action="append", default=[], help=event)
    calibrate.add_argument("--plot", metavar="FILE", help="draw the smiles and the surface: .png, .svg or .pdf")
    calibrate.add_argument("--start", metavar="FILE", help="an earlier reply, to start from and stay near")
    calibrate.add_argument("--forwards", choices=("market", "parity"), help="parity implies the dividend yields")
    calibrate.add_argument("--rates", choices=("market", "parity"), help="parity implies the rates, as with no --rate")
    calibrate.add_argument("--smoothness", type=float, help="a factor on a surface's roughness penalty (default 1)")
    _add_options(calibrate, ChainOptions)
    return parser


def _add_files(command: argparse.ArgumentParser, content: str) -> None:
    command.add_argument("file", metavar="FILE", help=f"{content} (CSV or .xlsx); - reads standard input")
    others = "JSON with the body's other fields, a saved /calibrate reply, or a market; may be repeated"
    command.add_argument("--with", dest="others", metavar="FILE", action="append", default=[], help=others)
    command.add_argument("--output", metavar="FILE", help="write the reply here: a table if named .csv or .xlsx")
    command.add_argument("--url", help="use the service at this address, with the token in JUMPGRID_TOKEN if it is set")


def _add_risk(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("risk")
    group.add_argument(
        "--greeks", nargs="*", metavar="NAME", help="the Greeks of every item, such as delta implied_vega"
    )
    group.add_argument(
        "--smile-dynamics",
        choices=("sticky_strike", "sticky_moneyness", "fixed_surface"),
        type=lambda name: name.lower().replace("-", "_"),
        help="what stays put in Greeks and scenarios, for every model (default: the model's own, or fixed_surface)",
    )
    group.add_argument("--stress", action="store_true", help="add a ladder of spot and vol moves to the scenarios")
    group.add_argument("--history", metavar="FILE", help="a table of daily closes and vols, for the value at risk")
    for name, meaning in (
        ("--spot-moves", "the ladder's moves of the spot (default -0.2 -0.1 -0.05 0 0.05 0.1 0.2)"),
        ("--vol-moves", "the ladder's shifts of the vol (default -0.05 0 0.05 0.1)"),
        ("--confidence", "the levels of value at risk and expected shortfall (default 0.95 0.975 0.99)"),
    ):
        group.add_argument(name, nargs="+", type=float, metavar="X", help=meaning)


def _add_options(command: argparse.ArgumentParser, options: type[TableOptions]) -> None:
    group = command.add_argument_group("for a table")
    for name, field in options.model_fields.items():
        meaning = (field.description or "").replace("%", "%%")
        if bool in get_args(field.annotation):
            group.add_argument(flag(name), action="store_true", default=None, help=meaning)
            continue
        choices = next((get_args(each) for each in get_args(field.annotation) if get_origin(each) is Literal), None)
        group.add_argument(
            flag(name),
            action="append" if field.default == [] else "store",
            choices=choices,
            type=(lambda choice: choice.lower().replace("-", "_")) if choices else str,
            help=meaning,
        )


def _validated(model: type[_Model], flags: argparse.Namespace, variables: str = "") -> _Model:
    """`variables` is the prefix of the environment variables that give what no flag does."""
    given = {name: value for name, value in vars(flags).items() if name in model.model_fields and value is not None}
    try:
        return model(**given)
    except ValidationError as error:
        lines = []
        for fault in error.errors():
            name, msg = str(fault["loc"][0]), fault["msg"].removeprefix("Value error, ")
            hint = f". {hint}" if (hint := model.model_fields[name].description) else ""
            lines.append(f"{flag(name) if name in given else variables + name.upper()}: {msg}{hint}")
        raise CommandError("\n".join(lines)) from None


def _run(flags: argparse.Namespace) -> None:
    from jumpgrid_service._settings import PREFIX, Settings

    settings = _validated(Settings, flags, PREFIX)
    if flags.command == "serve":
        from jumpgrid_service._commands.serve import run_service

        run_service(settings)
    elif flags.command == "price":
        from jumpgrid_service._commands.price import price_file

        price_file(flags, _validated(BookOptions, flags), settings)
    else:
        from jumpgrid_service._commands.calibrate import calibrate_file

        calibrate_file(flags, _validated(ChainOptions, flags), settings)


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        _run(_parser().parse_args(arguments))
    except Refusal as refusal:
        # A table's refusal names its flag in the message.
        tell(refusal.detail[0]["msg"] if refusal.detail[0]["type"] == "table" else str(refusal))
        return BAD_INPUT
    except CommandError as error:
        tell(str(error))
        return error.status
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0
