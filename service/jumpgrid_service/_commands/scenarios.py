"""The scenarios that --stress and --history add to a request."""

from argparse import Namespace
from typing import Any

from jumpgrid_service._commands import files
from jumpgrid_service._commands.errors import CommandError, tell
from jumpgrid_service._tables.history import read_history
from jumpgrid_service._tables.options import TableOptions
from jumpgrid_service._wire.limits import MAX_SCENARIOS
from jumpgrid_service._wire.refusals import Refusal

_SPOT_MOVES = (-0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.2)
_VOL_MOVES = (-0.05, 0.0, 0.05, 0.1)


def check_flags(flags: Namespace) -> None:
    if flags.confidence and not flags.history:
        raise CommandError("--confidence is for the value at risk over a history; give --history FILE too")
    for flag, values, low, high, example in (
        ("--spot-moves", flags.spot_moves, -1, 3, "-0.1 for a fall of 10 %"),
        ("--vol-moves", flags.vol_moves, -1, 1, "0.05 for a rise of 5 points"),
        ("--confidence", flags.confidence, 0.5, 1, "0.99 for 99 %"),
    ):
        if wrong := [value for value in values or () if not low < value < high]:
            raise CommandError(f"{flag}: {wrong[0]:g} must be between {low:g} and {high:g}; write {example}")


def stress_ladder(flags: Namespace) -> list[dict[str, Any]]:
    """Every pair of a spot move and a vol move, made to all underlyings at once."""
    if not (flags.stress or flags.spot_moves or flags.vol_moves):
        return []
    return [
        {"id": f"spot {100 * spot:+g}% vol {100 * vol:+g}", "spot_factor": 1 + spot, "vol_shift": vol}
        for spot in sorted(set(flags.spot_moves or _SPOT_MOVES))
        for vol in sorted(set(flags.vol_moves or _VOL_MOVES))
    ]


def historical(
    file: str, inputs: files.Inputs, options: TableOptions, request: Any, others: int
) -> list[dict[str, Any]]:
    """A scenario for each day of the history in `file`. `others` counts the scenarios that are added beside them."""
    fields = request if isinstance(request, dict) else {}
    items, given = (each if isinstance(each := fields.get(name), list) else [] for name in ("items", "scenarios"))
    names = (item.get("underlying") for item in items if isinstance(item, dict))
    underlyings = sorted({name if isinstance(name, str) else "" for name in names}) or [""]
    try:
        days, notes = read_history(inputs.read(file), options, underlyings)
    except Refusal as refusal:
        raise CommandError(f"{file}: {refusal.detail[0]['msg']}") from None
    if len(days) > (room := max(MAX_SCENARIOS - len(given) - others, 1)):
        days = days[-room:]
        notes.append(f"a batch holds {MAX_SCENARIOS} scenarios, so only the {room} days from {days[0]['id']} are used")
    tell("\n".join(f"{file}: {note}" for note in notes))
    return days


def added(request: Any, scenarios: list[dict[str, Any]], file: str) -> Any:
    """`request` with `scenarios` after its own. A single option becomes a batch of one."""
    if not scenarios:
        return request
    batch = dict(files.checked_object(request, file))
    if "items" not in batch and "payoff" in batch:
        batch["items"] = [{"payoff": batch.pop("payoff")}]
    if not isinstance(given := batch.get("scenarios") or [], list):
        raise CommandError("scenarios: must be a list, in square brackets")
    return {**batch, "scenarios": [*given, *scenarios]}
