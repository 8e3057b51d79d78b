"""`jumpgrid calibrate`: a request or a table of quotes in, the fit out."""

import gc
from argparse import Namespace
from pathlib import Path
from typing import Any

from jumpgrid_service._commands import events, files, plot
from jumpgrid_service._commands.errors import CommandError, tell
from jumpgrid_service._commands.routes import CALIBRATE, Routes
from jumpgrid_service._reports.fit_sheets import calibration_sheets
from jumpgrid_service._settings import Settings
from jumpgrid_service._tables.options import ChainOptions
from jumpgrid_service._tables.quotes.chain import read_chain


def calibrate_file(flags: Namespace, options: ChainOptions, settings: Settings) -> None:
    # A chain is some hundred thousand objects that all live to the end, so frequent collections would only cost time.
    gc.set_threshold(100_000)
    most_bytes = settings.max_body_bytes
    for flag, file in (("--output", flags.output), ("--plot", flags.plot)):
        files.check_destination(flag, file, [flags.file, *flags.others])
    if flags.plot is not None:
        plot.check(flags.plot)
    content, others = files.read(flags.file, most_bytes), files.Inputs(most_bytes).other_fields(flags.others)
    start = flags.start and files.json_object(flags.start, most_bytes)
    flagged = {name: getattr(flags, name) for name in ("model", "forwards", "rates", "smoothness")} | {"start": start}
    flagged = {name: value for name, value in flagged.items() if value is not None}
    if files.is_table(flags.file, content):
        if "model" not in others | flagged:
            raise CommandError("a table of quotes needs a model to fit; give --model, such as --model local_vol+merton")
        request, notes = read_chain(content, options, Path(flags.file).name, others)
        tell("\n".join(notes))
    else:
        request = files.request(flags.file, content, others, options)
    if flagged:
        request = files.checked_object(request, flags.file) | flagged
    if flags.events:
        request = events.with_events(files.checked_object(request, flags.file), flags.events)
    reply = Routes(flags.url, settings).ask(CALIBRATE, request)
    files.write_reply(reply, flags.output, lambda: calibration_sheets(reply))
    if flags.plot is not None:
        files.write(flags.plot, plot.picture(reply, flags.plot))
    tell(_summary(reply))


def _summary(reply: Any) -> str:
    diagnostics, quotes = reply["diagnostics"], reply["quotes"]
    fit = f"fitted {sum(quote['used'] for quote in quotes)} of {len(quotes)} quotes: {plot.quality(diagnostics)}"
    return "\n".join([fit, *(f"warning: {each['message']}" for each in diagnostics["warnings"])])
