"""The pictures that a notebook shows of a solution, a budget and a run's results."""

import math

from matplotlib.figure import Figure

from moonshoot._results import Results
from moonshoot.problems import Budget, Solution
from moonshoot.report import (
    BURN,
    TRANSFER,
    data_uri,
    natural_frame,
    number_points,
    plot,
    plot_budget,
)


def picture(result: Solution | Budget | Results) -> str:
    if isinstance(result, Solution):
        figure = plot(result, frame=natural_frame(result.trajectory))
        description = "The path and its guess, from above and from the side"
    elif isinstance(result, Budget):
        figure = plot_budget(result)
        description = "The samples' delta-v, dispersion and corrections"
    else:
        figure, description = _front_figure(result), "Delta-v against flight time"
    return f'<img src="{data_uri(figure)}" alt="{description}" style="max-width: 100%">'


def _front_figure(results: Results) -> Figure:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    axes, solutions = figure.subplots(), results.solutions
    days, costs = [s.tof_days for s in solutions], [s.total_m_s for s in solutions]
    steps = [s.tof_days for s in results.front], [s.total_m_s for s in results.front]
    axes.step(*steps, where="post", color=TRANSFER, lw=0.9, label="front")
    axes.plot(days, costs, "o", color=TRANSFER, label="solutions")
    number_points(axes, days, costs)
    if budgets := [budget for budget in results.budgets if math.isfinite(budget.dv99_m_s)]:
        percentiles = [b.solution.tof_days for b in budgets], [b.dv99_m_s for b in budgets]
        axes.plot(*percentiles, "^", color=BURN, label="99th percentile")
    axes.set(xlabel="flight time (days)", ylabel="total delta-v (m/s)")
    axes.grid(alpha=0.25)
    axes.legend()
    return figure
