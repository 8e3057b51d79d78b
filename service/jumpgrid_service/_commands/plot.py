"""The picture of a fit: each expiry's smile over its quotes, and the fitted surface."""

import io
import math
from collections import defaultdict
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jumpgrid_service._commands.errors import CommandError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
# Inches.
_SMILE_WIDTH, _SMILE_HEIGHT, _SURFACE_HEIGHT, _LEAST_WIDTH = 2.9, 2.1, 3.8, 9.0
_MOST_SMILES, _SURFACE_COLUMNS = 100, 1000
# The surface is drawn this far beyond the strikes, so that a single one shows.
_MARGIN = 1.01
_HATCHED: dict[str, Any] = {"facecolor": (1, 1, 1, 0.55), "edgecolor": "0.45", "hatch": "//", "linewidth": 0}
Quotes = list[dict[str, Any]]


def _format(file: str) -> str:
    return Path(file).suffix.lower().removeprefix(".")


def check(file: str) -> None:
    if not find_spec("matplotlib"):
        raise CommandError("--plot needs Matplotlib: install jumpgrid with its 'plot' extra")
    if _format(file) not in _FORMATS:
        raise CommandError(f"--plot: the name must end in one of .{', .'.join(_FORMATS)}")


def quality(diagnostics: dict[str, Any]) -> str:
    errors = (
        f"vol error {1e4 * diagnostics['rms_vol_error']:.1f} bp rms, {1e4 * diagnostics['max_vol_error']:.1f} at most"
    )
    parts = [errors]
    if (in_spreads := diagnostics.get("rms_spread_error")) is not None:
        parts.append(f"{in_spreads:.2f} half spreads rms")
    if (share := diagnostics.get("share_within_spread")) is not None:
        parts.append(f"{share:.1%} within the spread")
    if jumps := diagnostics.get("jump_variance_share"):
        parts.append(f"jumps are {jumps:.0%} of the variance")
    return "; ".join(parts)


def picture(reply: dict[str, Any], file: str) -> bytes:
    """In the format that `file` is named for."""
    from matplotlib.figure import Figure

    by_expiry: dict[float, Quotes] = defaultdict(list)
    for quote in sorted(
        (each for each in reply["quotes"] if each["used"]), key=lambda each: (each["years"], each["strike"])
    ):
        by_expiry[quote["years"]].append(quote)
    every = list(by_expiry.values())
    smiles = every[:: math.ceil(len(every) / _MOST_SMILES)]
    columns = math.ceil(math.sqrt(len(smiles)))
    rows = math.ceil(len(smiles) / columns)
    heights = [max(rows * _SMILE_HEIGHT, _SURFACE_HEIGHT), _SURFACE_HEIGHT]
    figure = Figure(figsize=(max(columns * _SMILE_WIDTH, _LEAST_WIDTH), sum(heights)), layout="constrained")
    above, below = figure.subfigures(2, 1, height_ratios=heights, squeeze=False).flat
    some = "" if len(smiles) == len(every) else f" at {len(smiles)} of {len(every)} expiries"
    above.suptitle(f"Implied vol in % by strike{some}\n{quality(reply['diagnostics'])}")
    for place, quotes in enumerate(smiles, 1):
        _smile(above.add_subplot(rows, columns, place), quotes)
    labelled = {
        label: mark for axes in above.axes for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    above.legend(labelled.values(), labelled.keys(), loc="outside lower center", ncols=len(labelled), frameon=False)
    _surface(below, reply["model"]["diffusion"], every)
    content = io.BytesIO()
    figure.savefig(content, format=_format(file), dpi=100)
    return content.getvalue()


def _percent(quotes: Quotes, name: str) -> Any:
    return 100 * np.array([quote.get(name) for quote in quotes], dtype=float)


def _smile(axes: "Axes", quotes: Quotes) -> None:
    strikes, quoted, fitted = (
        np.array([each["strike"] for each in quotes]),
        _percent(quotes, "quote_vol"),
        _percent(quotes, "model_vol"),
    )
    bids, asks = _percent(quotes, "bid_vol"), _percent(quotes, "ask_vol")
    if (has_spread := np.isfinite(bids + asks)).any():
        axes.vlines(strikes[has_spread], bids[has_spread], asks[has_spread], color="0.6", lw=1.5, label="bid to ask")
    if not has_spread.all():
        axes.plot(strikes[~has_spread], quoted[~has_spread], "o", color="0.4", markersize=3, label="quote")
    axes.plot(strikes, fitted, ".-" if len(quotes) < 3 else "-", color="C0", lw=1, label="model")
    if (missed := np.array([each.get("within_spread") is False for each in quotes])).any():
        axes.plot(strikes[missed], quoted[missed], "x", color="C3", markersize=3, label="model outside the spread")
    maturity, days = quotes[0]["maturity"], 365 * quotes[0]["years"]
    date = f"{maturity[:16].replace('T', ' ')}, " if isinstance(maturity, str) else ""
    axes.set_title(f"{date}{days:.{days < 10:d}f} days", fontsize=9)
    axes.tick_params(labelsize=8)


def _surface(figure: "SubFigure", diffusion: dict[str, Any], smiles: list[Quotes]) -> None:
    """The local vol or the leverage up to each expiry, or for other models the implied vol.

    Spots beyond an expiry's quoted strikes are hatched, and the scale says what its colours leave out.
    """
    from matplotlib.patches import Patch

    strikes = [[quote["strike"] for quote in quotes] for quotes in smiles]
    edges = np.linspace(min(map(min, strikes)) / _MARGIN, max(map(max, strikes)) * _MARGIN, _SURFACE_COLUMNS + 1)
    spots, years = (edges[1:] + edges[:-1]) / 2, [0, *(quotes[0]["years"] for quotes in smiles)]
    surface = diffusion.get("leverage") or diffusion
    # A fitted surface has steps, at times in years. One that was held need not.
    is_surface = surface.get("time_interpolation") == "step" and str not in map(type, surface["times"])
    if is_surface:
        name, scale, table = (
            ("Local vol in %", 100, surface["vols"]) if "vols" in surface else ("Leverage", 1, surface["values"])
        )
        held = np.searchsorted(surface["times"][:-1], np.convolve(years, [0.5, 0.5], "valid"))
        rows = [scale * np.interp(np.log(spots), np.log(surface["spots"]), table[row]) for row in held]
    else:
        name = "The model's implied vol in %"
        rows = [np.interp(spots, at, _percent(quotes, "model_vol")) for at, quotes in zip(strikes, smiles, strict=True)]
    is_quoted = np.array([(min(at) / _MARGIN <= spots) & (spots <= max(at) * _MARGIN) for at in strikes])
    # A surface goes on beyond the quotes, but the reply has no implied vols there.
    shown, axes = np.ma.masked_invalid(np.where(is_quoted | is_surface, rows, np.nan)), figure.add_subplot()
    quoted = shown[is_quoted].compressed()
    # The far wings would otherwise take up the whole scale of colours.
    low, high = np.percentile(quoted, [1, 90]) if quoted.size else (0, 1)
    mesh = axes.pcolormesh(edges, years, shown, vmin=low, vmax=high, rasterized=True)
    for (earlier, later), at in zip(pairwise(years), strikes, strict=True):
        for ends in ((edges[0], min(at) / _MARGIN), (max(at) * _MARGIN, edges[-1])):
            axes.fill_between(ends, earlier, later, **_HATCHED)
    figure.legend(
        [Patch(**_HATCHED)], ["extrapolated: beyond the quoted strikes"], loc="outside lower center", frameon=False
    )
    axes.set_yscale("function", functions=(lambda time: np.sqrt(np.maximum(time, 0)), np.square))
    axes.set(title=name, xlabel="spot or strike", ylabel="years", xlim=edges[[0, -1]], ylim=(0, years[-1]))
    is_clipped = shown.count() and (shown.min() < low or shown.max() > high)
    label = f"colours clipped: the values\nrun from {shown.min():.3g} to {shown.max():.3g}" if is_clipped else ""
    figure.colorbar(mesh, ax=axes, extend="both" if is_clipped else "neither", label=label)
