"""The figures of a resonant mission's report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import YEAR_S, Periapsis, lifetimes, occurrences
from moonshoot.dynamics.states import Frame, momentum, node_and_argument, to_frame, unit
from moonshoot.dynamics.time import utc_date
from moonshoot.initial_guess.resonant import EARTH_KM
from moonshoot.kinds._launches import finite
from moonshoot.kinds._results import Results
from moonshoot.problems import Solution
from moonshoot.problems.missions import REPORT_YEARS, Resonant
from moonshoot.problems.search import Candidate
from moonshoot.report import BURN, GREY, STAY, TRANSFER, data_uri, draw_earth_and_moon, in_frame

from ._charts import CHARTS, Subject, draw, usual_perigee_km


def page_facts(results: Results) -> dict[str, Any]:
    mission: Any = results.mission
    best, subject = results.solutions[0], subject_of(mission)
    state = best.trajectory.states_at(time := best.arrival_time)
    life = lifetimes(mission._model, time, state, REPORT_YEARS, tolerance=1e-14)
    return {
        "orbit": mission.target,
        "orbit_name": str(mission.target),
        "costs": len(results.solutions) > 1 and data_uri(costs_by_day(results)),
        "elements": data_uri(elements_figure(best, mission)),
        "kozai_years": finite(life.kozai_period_years[0]),
        "charts": {name: data_uri(draw(name, subject)) for name in CHARTS},
    }


def subject_of(mission: Resonant) -> Subject:
    return Subject(
        orbit=mission.target,
        time=mission._model.time_of(mission.flyby_window[0]),
        perigee_km=mission.perigee_km or usual_perigee_km(mission.target),
        kozai=mission.kozai,
        inclination_deg=mission.launch.inclination_deg or 0.0,
        perigee_limits_km=_limits_km(mission),
        eclipse_hours=mission.max_eclipse_hours,
        years=mission.lifetime_years,
    )


def _limits_km(mission: Resonant) -> tuple[float, float]:
    return mission.min_perigee_km, min(mission.max_perigee_km, mission.target.semi_major_axis_km)


def solution_figure(mission: Resonant, candidate: Candidate) -> Figure:
    """The path in two frames, and the perigee over the mission's life."""
    solution, figure = candidate.solution, Figure(figsize=(12, 4.4), layout="constrained")
    *views, life = figure.subplots(1, 3)
    path, flyby, arrival = solution.trajectory, solution.events["flyby"], solution.arrival_time
    times = np.union1d(path.sample_times(), [flyby, arrival])
    burns, states = np.array([burn.time for burn in solution.burns]), path.states_at(times)
    parts = (
        (times <= flyby, TRANSFER, "phasing loops"),
        ((times >= flyby) & (times <= arrival), "#7b3294", "transfer"),
    )
    frames: tuple[Frame, ...] = "earth-moon", "sun-earth"
    for axes, frame in zip(views, frames, strict=True):
        xy = in_frame(frame, times, states)[:2]
        for kept, colour, label in (*parts, (times >= arrival, STAY, "resonant orbit")):
            axes.plot(*xy[:, kept], color=colour, lw=1.1, label=label)
        axes.plot(
            *in_frame(frame, burns, path.states_at(burns))[:2],
            "^",
            color=BURN,
            label="burn",
            zorder=5,
        )
        draw_earth_and_moon(axes, frame)
        axes.set_title(f"{frame.title()} rotating frame", fontsize=11)
    years, perigees = _perigees(solution, mission.lifetime_years)
    life.plot(years, np.linalg.norm(perigees[:, :3], axis=1) / EARTH_KM, color=STAY)
    for limit in _limits_km(mission):
        life.axhline(limit / EARTH_KM, color=GREY, ls="--")
    life.set(xlabel="years", ylabel="perigee (Earth radii)")
    life.grid(alpha=0.25)
    figure.legend(
        *views[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure


def elements_figure(solution: Solution, mission: Resonant) -> Figure:
    years, perigees = _perigees(solution, REPORT_YEARS)
    times, model = solution.arrival_time + years * YEAR_S, solution.model
    poles = unit(momentum(model.body_states("moon", times)))
    lunar = np.degrees(np.arccos((unit(momentum(perigees)) * poles).sum(axis=1)))
    ecliptic, radii = to_frame("ecliptic", times, perigees), np.linalg.norm(perigees[:, :3], axis=1)
    figure = Figure(figsize=(12, 8), layout="constrained")
    panels = figure.subplots(4, 1, sharex=True)
    rows = {
        "perigee\n(Earth radii)": radii / EARTH_KM,
        "inclination to the\nMoon's orbit (degrees)": lunar,
        "ecliptic argument of\nperigee (degrees)": np.degrees(
            np.unwrap(node_and_argument(ecliptic)[1] % (2 * np.pi))
        ),
        "Kozai constant": mission.target.kozai(
            np.minimum(radii, mission.target.semi_major_axis_km), lunar
        ),
    }
    for axes, (label, values) in zip(panels, rows.items(), strict=True):
        axes.plot(years, values, color=TRANSFER, lw=1)
        axes.axvspan(0, mission.lifetime_years, color=STAY, alpha=0.12, lw=0)
        axes.set_ylabel(label)
        axes.grid(alpha=0.25)
    for limit in _limits_km(mission):
        panels[0].axhline(limit / EARTH_KM, color=GREY, ls="--")
    panels[-1].set(
        xlabel="years with no burn; the limits hold where it is shaded", xlim=(0, REPORT_YEARS)
    )
    return figure


def costs_by_day(results: Results) -> Figure:
    flown = {utc_date(s.events["flyby"]): s for s in results.solutions}
    dates = sorted({*flown, *results.failures})
    totals = np.array([flown[d].dv_total_m_s if d in flown else np.nan for d in dates])
    adjustments = {
        date: sum(burn.dv_m_s for burn in s.burns if burn.time > s.events["flyby"])
        for date, s in flown.items()
    }
    last = np.array([adjustments.get(date, np.nan) for date in dates])
    figure, places = Figure(figsize=(12, 3.8), layout="constrained"), np.arange(len(dates))
    axes = figure.subplots()
    axes.bar(places, totals - last, color=TRANSFER, label="phasing loops")
    axes.bar(places, last, bottom=totals - last, color=STAY, label="period adjustment")
    if results.failures:
        axes.plot(
            places[np.isnan(totals)],
            [8] * len(results.failures),
            "x",
            color=BURN,
            label="no solution",
        )
    axes.set_xticks(places, [date[5:] for date in dates], rotation=90 * (len(dates) > 16))
    axes.set(xlabel="flyby date", ylabel="delta-v (m/s)", xlim=(-1, max(len(dates), 8)))
    axes.grid(alpha=0.25, axis="y")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _perigees(solution: Solution, years: float) -> tuple[Array, Array]:
    time, perigee = solution.arrival_time, Periapsis("earth")
    state = solution.trajectory.states_at(time)
    found = occurrences(perigee, solution.model, time, state, time + years * YEAR_S)
    return (found.times - time) / YEAR_S, found.states
