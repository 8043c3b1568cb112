"""The figures of a phasing mission's report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from moonshoot.dynamics import Periapsis
from moonshoot.dynamics.time import utc_date
from moonshoot.initial_guess.phasing import semi_major_axes_km
from moonshoot.kinds._summaries import CLEAR_OF_PERIGEE_S
from moonshoot.problems.methods import Survey
from moonshoot.problems.search import Candidate
from moonshoot.report import GREY, STAY, TRANSFER, data_uri

from ._charts import DiagramAxes


def page_facts(mission: Any, survey: Survey, best: list[Candidate]) -> dict[str, Any]:
    costs, diagram = map(data_uri, (costs_by_date(survey, best), window_figure(survey, best)))
    return {"costs": costs, "diagram": diagram}


def window_figure(survey: Survey, best: list[Candidate]) -> Figure:
    """Each date's two-body choice, and the perigees that are flown."""
    _, _, diagram, sequences = survey.found.notes
    sheet = DiagramAxes(diagram, "The TM diagram")
    for number, (date, sequence) in enumerate(sequences.items()):
        label = None if number else "two bodies; solid if minimal"
        start = sheet.draw(sequence, STAY, label, lw=1)[:, 0]
        sheet.note(date[5:], start, (-5, 0))
    for number, solution in enumerate(c.solution for c in best):
        path, end = solution.trajectory, solution.events["injection"]
        loops = path.between(path.start_time + CLEAR_OF_PERIGEE_S, end - CLEAR_OF_PERIGEE_S)
        found = loops.find(Periapsis("earth"))
        axis_km = semi_major_axes_km(diagram.initial_period_days)
        is_low = np.linalg.norm(found.states[:, :3], axis=1) < axis_km
        days = sheet.days(np.array([path.start_time, *found.times[is_low], end]))
        label = None if number else "flown"
        sheet.axes.plot(*sheet.vertices(days), color=TRANSFER, lw=1, label=label, zorder=5)
    return sheet.finish(shows_moon=True)


def costs_by_date(survey: Survey, best: list[Candidate]) -> Figure:
    translunar, _, _, sequences = survey.found.notes
    # An engine's insertion is among the burns, from a little before the perilune.
    halfway = (translunar.departure_time + translunar.arrival_time) / 2
    flown = {
        utc_date(s.trajectory.start_time): sum(b.dv_m_s for b in s.burns if b.time < halfway)
        for s in (candidate.solution for candidate in best)
    }
    figure, places = Figure(figsize=(12, 3.6), layout="constrained"), np.arange(len(sequences))
    axes = figure.subplots()
    estimates = [sequence.dv_total_m_s for sequence in sequences.values()]
    costs = [flown.get(date, np.nan) for date in sequences]
    axes.bar(places - 0.2, estimates, 0.4, color=GREY, label="two bodies")
    axes.bar(places + 0.2, costs, 0.4, color=TRANSFER, label="ephemeris")
    axes.set_xticks(places, [date[5:] for date in sequences], rotation=90 * (len(places) > 20))
    axes.set(xlabel="launch date (UTC)", ylabel="delta-v before the insertion (m/s)")
    axes.grid(alpha=0.25, axis="y")
    axes.legend()
    return figure
