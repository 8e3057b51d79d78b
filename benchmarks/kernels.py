"""The time loop's cost for each node and step, on fixed grids."""

from functools import partial
from timeit import repeat

from pages import table

import jumpgrid as jg
from jumpgrid._operators.volatility import Volatility
from jumpgrid._pricing.jump_method import Method
from jumpgrid._pricing.plan import Size, plan_for
from jumpgrid._pricing.resolve import resolve
from jumpgrid._pricing.solver import Run, Solver

DIFFUSIONS = {
    "one factor": (jg.BlackScholes(0.2), Size(200, 0, 400)),
    "two factors": (jg.Heston(0.1, 1.5, 0.1, 0.3, -0.5), Size(100, 40, 50)),
}


def nanoseconds(model: jg.Model, exercise: jg.European | jg.American, size: Size) -> float:
    item = jg.Item(jg.Market(100, 0.05), model, jg.Vanilla("put", 100, 1, exercise=exercise))
    job = resolve(item, Volatility.of(model.diffusion))
    solver = Solver(job.problem, plan_for(job.problem, [job.quote], Method()), [job.quote], Run(lambda: False))
    seconds = min(repeat(partial(solver.solve, size), number=1, repeat=30))
    return 1e9 * seconds / ((size.space + 1) * (size.variance + 1) * size.time)


def kernel_table() -> str:
    rows = []
    for name, (diffusion, size) in DIFFUSIONS.items():
        costs = [
            f"{nanoseconds(jg.Model(diffusion, jumps), exercise, size):.0f} ns"
            for jumps in (None, jg.Merton(0.5, -0.15, 0.2))
            for exercise in (jg.European(), jg.American())
        ]
        rows.append([name, " × ".join(str(steps) for steps in size[:2] if steps), *costs])
    return table(["", "grid", "European", "American", "European, jumps", "American, jumps"], rows)


if __name__ == "__main__":
    print(kernel_table())
