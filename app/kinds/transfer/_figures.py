"""The figures of a transfer's report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from moonshoot.dynamics.constants import DAY_S
from moonshoot.problems import Departure, Transfer
from moonshoot.problems.methods import Survey
from moonshoot.problems.search import Candidate
from moonshoot.problems.targets import as_target
from moonshoot.report import data_uri, number_points

# Guesses that cost more than one and a half times the dearest solution are left off the chart.
_SHOWN = 1.5


def page_facts(mission: Any, survey: Survey, best: list[Candidate]) -> dict[str, Any]:
    start = str(as_target(mission.start.target)) if isinstance(mission.start, Departure) else ""
    costs = data_uri(_cost_figure(mission, survey.found.notes or [], best))
    return {"start_name": start, "costs": costs}


def _cost_figure(mission: Transfer, guesses: list[Any], finals: list[Candidate]) -> Figure:
    """Each family's guesses and its solution, by the flight time and by the date of arrival."""
    figure = Figure(figsize=(12, 4.5), layout="constrained")
    by_time, by_date = figure.subplots(1, 2, sharey=True)
    opens, highest = mission.spec.legs[0].departures[0], _SHOWN * max(c.cost for c in finals) + 20
    solved = [
        (c.solution.family, c.cost, c.solution.tof_days, c.solution.arrival_time) for c in finals
    ]
    guesses = [guess[:4] for guess in guesses if guess[1] < highest]
    colours = {
        name: f"C{n}" for n, name in enumerate(dict.fromkeys(r[0] for r in solved + guesses))
    }
    for rows, size, alpha, edge in ((guesses, 16, 0.45, "none"), (solved, 70, 1.0, "black")):
        if not rows:
            continue
        families, costs, days, arrivals = zip(*rows, strict=True)
        for axes, across in ((by_time, days), (by_date, (np.array(arrivals) - opens) / DAY_S)):
            axes.scatter(across, costs, size, [colours[f] for f in families], alpha=alpha, ec=edge)
            if rows is solved:
                number_points(axes, list(across), costs)
    for name, colour in colours.items():
        by_time.plot([], [], "o", color=colour, label=name)
    by_time.set(xlabel="flight time (days)", ylabel="delta-v, with any insertion (m/s)")
    by_date.set(xlabel="arrival (days since the earliest start)")
    for axes in (by_time, by_date):
        axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=7, frameon=False)
    return figure
