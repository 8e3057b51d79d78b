"""The paper's experiments, run with `itkin` beside `auto`. It rewrites the tables and figures of docs/paper.md."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pages import ROOT, filled, processor, table

import jumpgrid as jg

sys.path.insert(0, str(ROOT / "tests"))
from reference.fourier import fourier_price

METHODS = {
    "itkin": jg.Grid(jump_scheme="itkin"),
    "itkin, pade": jg.Grid(jump_scheme="itkin", jump_step="pade"),
    "auto": jg.Grid(),
    "auto, pade": jg.Grid(jump_step="pade"),
}
COLOURS = {name: f"C{index}" for index, name in enumerate(METHODS)}
MOST_DENSE_STEPS = 1_600


class Call(NamedTuple):
    market: jg.Market
    model: jg.Model
    payoff: jg.Vanilla

    def exact(self) -> float:
        return float(fourier_price(*self))

    def price(self, method: str, space: int, time: int | None = None, variance: int | None = None) -> float:
        grid = replace(METHODS[method], space_steps=space, time_steps=time, variance_steps=variance)
        return jg.price(*self, grid, greeks=()).price


class Experiment(NamedTuple):
    """One of the paper's tables. `printed` is the limit that the paper gives for it."""

    title: str
    call: Call
    printed: float
    methods: tuple[str, ...] = ("itkin", "auto")
    doublings: int = 4
    space_steps_a_time_step: int | None = None


def at_the_money(
    spot: float, rate: float, sigma: float, jumps: jg.Kou | jg.Merton | jg.CGMY | jg.TemperedStable, maturity: float
) -> Call:
    model = jg.Model(jg.BlackScholes(sigma), jumps)
    return Call(jg.Market(spot, rate), model, jg.Vanilla("call", spot, maturity))


def upward(intensity: float, alpha: float) -> jg.TemperedStable:
    return jg.TemperedStable(up=jg.TemperedSide(intensity, 2.0, alpha))


KOU, BANDED = jg.Kou(0.1, 0.3445, 3.0465, 3.0775), ("itkin, pade", "auto")
EXPERIMENTS = (
    Experiment("Kou, T = 0.25", at_the_money(100, 0.05, 0.15, KOU, 0.25), 3.995446, BANDED, 10, 50),
    Experiment("Kou, T = 0.05", at_the_money(100, 0.05, 0.15, KOU, 0.05), 1.544557, BANDED, 10, 50),
    Experiment("α = −0.5", at_the_money(100, 0, 0.2, upward(10, -0.5), 0.1), 39.223, ("itkin", *BANDED)),
    Experiment("α = 0.9", at_the_money(100, 0, 0.2, upward(10, 0.9), 0.1), 22.27),
    Experiment("α = 1", at_the_money(100, 0.05, 0.15, upward(0.1, 1), 0.05), 2.1428),
    Experiment("α = 1.98", at_the_money(100, 0, 0.2, upward(10, 1.98), 0.01), 8.1973),
)
HESTON = jg.Heston(v0=0.1, kappa=1.5, theta=0.1, xi=0.3, rho=-0.5)
TWO_FACTOR = {
    "Bates": jg.Model(HESTON, jg.Merton(5, 0.3, 0.1)),
    "Heston": jg.Model(HESTON),
    "Heston + VG": jg.Model(HESTON, jg.VarianceGamma(sigma=0.4, nu=3, theta=0.1)),
}


def convergence(experiment: Experiment, axes: Axes) -> str:
    call, exact, ratio = experiment.call, experiment.call.exact(), experiment.space_steps_a_time_step
    counts = [100 * 2**doubling for doubling in range(experiment.doublings + 1)]
    header, rows = ["space steps"], [[f"{count:,}"] for count in counts]
    for method in experiment.methods:
        solved = [count for count in counts if "pade" in method or count <= MOST_DENSE_STEPS]
        errors = np.array([call.price(method, count, ratio and count // ratio) - exact for count in solved])
        orders = ["", *(f"{order:.2f}" for order in -np.diff(np.log2(np.abs(errors))))]
        header += [f"`{method}`", "error", "order"]
        for place, row in enumerate(rows):
            is_solved = place < len(solved)
            row += [f"{exact + errors[place]:.8f}", f"{errors[place]:.1e}", orders[place]] if is_solved else [""] * 3
        axes.loglog(solved, np.abs(errors), "o-", color=COLOURS[method], label=method, markersize=4)
    axes.set(title=experiment.title, xlabel="space steps", ylabel="absolute error")
    axes.tick_params(which="minor", labelbottom=False, labelleft=False)
    axes.grid(alpha=0.3)
    axes.legend()
    return f"### {experiment.title}\n\n{table(header, rows)}"


def convergence_tables(folder: Path) -> str:
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    tables = [convergence(*pair) for pair in zip(EXPERIMENTS, figure.subplots(2, 3).flat, strict=True)]
    figure.savefig(folder / "convergence.png", dpi=90)
    return "\n\n".join(tables)


def printed_values() -> str:
    rows = ([item.title, f"{item.printed}", f"{item.call.exact():.6f}"] for item in EXPERIMENTS)
    return table(["experiment", "the paper's limit", "the model's price"], rows)


def moneyness_errors(folder: Path) -> str:
    figure, rows, ratios = Figure(figsize=(11, 6), layout="constrained"), [], np.linspace(0.5, 1.5, 21)
    for (name, model), (top, bottom) in zip(TWO_FACTOR.items(), figure.subplots(2, 3, sharex=True).T, strict=True):
        calls = [Call(jg.Market(100 * ratio, 0.05), model, jg.Vanilla("call", 100, 1.0)) for ratio in ratios]
        exact = np.array([call.exact() for call in calls])
        for method in ("itkin", "auto") if model.jumps else ("auto",):
            errors = np.array([call.price(method, 100, 50, 40) for call in calls]) - exact
            top.plot(ratios, errors, color=COLOURS[method], label=method if model.jumps else "no jump step")
            bottom.plot(ratios, 100 * errors / exact, color=COLOURS[method])
            worst = f"{np.abs(errors).max():.1e}", f"{100 * np.abs(errors / exact).max():.3f} %"
            rows.append([name, f"`{method}`" if model.jumps else "no jumps", *worst])
        top.set(title=name, ylabel="error")
        bottom.set(xlabel="spot / strike", ylabel="error, % of the price")
        top.legend()
        for axes in (top, bottom):
            axes.grid(alpha=0.3)
    figure.savefig(folder / "moneyness.png", dpi=90)
    return table(["model", "scheme", "largest error", "largest relative error"], rows)


def scaling() -> str:
    laws = {"Kou": KOU, "Merton": jg.Merton(0.1, -0.15, 0.2), "CGMY, y = 0.5": jg.CGMY(0.1, 5, 5, 0.5)}
    rows = []
    for name, law in laws.items():
        call, seconds = at_the_money(100, 0.05, 0.15, law, 0.25), []
        call.price("auto, pade", 1_000)  # compiles
        for space in (10_240, 102_400):
            started = process_time()
            price = call.price("auto, pade", space, 64)
            seconds.append(process_time() - started)
        times = (f"{taken:.2f} s" for taken in seconds)
        rows.append([name, *times, f"{seconds[1] / seconds[0]:.1f}", f"{abs(price - call.exact()):.1e}"])
    header = ["jumps", "10,240 steps", "102,400 steps", "ratio", "error at 102,400"]
    return f"{table(header, rows)}\n\nProcessor: {processor()}."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "docs", help="the folder for paper.md and its figures")
    out = parser.parse_args().out
    figures, page = out / "paper", (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    figures.mkdir(parents=True, exist_ok=True)
    sections = {
        "printed": printed_values,
        "convergence": lambda: convergence_tables(figures),
        "moneyness": lambda: moneyness_errors(figures),
        "scaling": scaling,
    }
    for name, measure in sections.items():
        print(text := measure(), end="\n\n", flush=True)
        page = filled(page, name, text)
    (out / "paper.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
