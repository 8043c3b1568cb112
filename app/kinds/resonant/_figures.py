"""The figures of a resonant mission's report."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from moonshoot.common.display import counted
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.propagation import YEAR_S, Periapsis, lifetimes, occurrences
from moonshoot.dynamics.states import apsides, momentum, node_and_argument, period, to_frame, unit
from moonshoot.dynamics.time import utc_date
from moonshoot.initial_guess.resonant import EARTH_KM
from moonshoot.kinds import finite
from moonshoot.problems import Resonant, Solution
from moonshoot.problems.generators import REPORT_YEARS
from moonshoot.problems.methods import Survey
from moonshoot.problems.search import Candidate
from moonshoot.report import BURN, GREY, STAY, TRANSFER, Row, compared, data_uri

from ._charts import CHARTS, Subject, draw, usual_perigee_km

# An orbit whose mean period is off by more than this share drifts out of step with the Moon.
_PERIOD_SHARE = 0.005
# An engine's flight ends days after the first perigee, which the Moon and the Sun move meanwhile.
_PERIGEE_SHARE = 0.05


def page_facts(mission: Any, survey: Survey, best: list[Candidate]) -> dict[str, Any]:
    first, subject = best[0].solution, subject_of(mission)
    state = first.trajectory.states_at(time := first.arrival_time)
    life = lifetimes(mission.spec.search_model, time, state, REPORT_YEARS, tolerance=1e-14)
    return {
        "costs": len(best) > 1 and data_uri(costs_by_day(survey, best)),
        "elements": data_uri(elements_figure(first, mission)),
        "kozai_years": finite(life.kozai_period_years[0]),
        "charts": {name: data_uri(draw(name, subject)) for name in CHARTS},
    }


def subject_of(mission: Resonant) -> Subject:
    return Subject(
        orbit=mission.target,
        time=mission.spec.search_model.time_of(mission.flyby_window[0]),
        perigee_km=mission.perigee_km or usual_perigee_km(mission.target),
        kozai=mission.kozai,
        inclination_deg=mission.launch.inclination_deg or 0.0,
        perigee_limits_km=_limits_km(mission),
        eclipse_hours=mission.max_eclipse_hours,
        years=mission.lifetime_years,
    )


def _limits_km(mission: Resonant) -> tuple[float, float]:
    return mission.min_perigee_km, min(mission.max_perigee_km, mission.target.semi_major_axis_km)


def ending(
    mission: Resonant, solution: Solution, described: dict[str, Any]
) -> tuple[dict[str, Any], list[Row]]:
    """The osculating orbit after the last burn, and then its extremes over the mission's life."""
    gm, state = solution.model.gm("earth"), solution.trajectory.states_at(solution.arrival_time)
    orbit, life = described["orbit"], described["lifetime"]
    days = float(period(gm, *apsides(gm, state))) / DAY_S
    low, high = _limits_km(mission)
    period_days, perigee_km = mission.target.period_days, mission.perigee_km
    years, least, most = mission.lifetime_years, life["min_perigee_km"], life["max_perigee_km"]
    # A life too short for two perigees has only the osculating period.
    mean_days = life["mean_period_days"] or days
    slack_km, slack_days = _PERIGEE_SHARE * (perigee_km or 0.0), _PERIOD_SHARE * period_days
    return {}, [
        Row("osculating period, days", f"about {period_days:.2f}", f"{days:.2f}"),
        compared("perigee radius, km", perigee_km, orbit["perigee_km"], ",.0f", slack_km),
        Row("Kozai constant", f"about {mission.kozai:.2f}", f"{orbit['kozai']:.2f}"),
        Row(
            f"perigee radius over {counted(years, 'year')}, km",
            f"{low:,.0f} to {high:,.0f}",
            f"{least:,.0f} to {most:,.0f}",
            low <= least <= most <= high,
        ),
        compared("mean period in that time, days", period_days, mean_days, ".2f", slack_days),
        Row(
            "longest eclipse in that time, hours",
            f"at most {mission.max_eclipse_hours:g}",
            f"{life['longest_eclipse_hours']:.2f}",
            life["longest_eclipse_hours"] <= mission.max_eclipse_hours,
        ),
    ]


def chart_job(mission: Any, survey: Survey, candidate: Candidate) -> Callable[[], Figure]:
    return partial(life_figure, mission, candidate.solution)


def life_figure(mission: Resonant, solution: Solution) -> Figure:
    """The perigee over the mission's life, between its limits."""
    figure = Figure(figsize=(12, 2.8), layout="constrained")
    axes, (years, perigees) = figure.subplots(), _perigees(solution, mission.lifetime_years)
    axes.plot(years, np.linalg.norm(perigees[:, :3], axis=1) / EARTH_KM, color=STAY)
    for limit in _limits_km(mission):
        axes.axhline(limit / EARTH_KM, color=GREY, ls="--")
    axes.set(xlabel="years since the last burn", ylabel="perigee (Earth radii)")
    axes.grid(alpha=0.25)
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


def costs_by_day(survey: Survey, best: list[Candidate]) -> Figure:
    flown = {utc_date(s.events["flyby"]): s for s in (c.solution for c in best)}
    dates = sorted({*flown, *survey.failures})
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
    if survey.failures:
        unsolved = places[np.isnan(totals)]
        axes.plot(unsolved, [8] * len(survey.failures), "x", color=BURN, label="no solution")
    axes.set_xticks(places, [date[5:] for date in dates], rotation=90 * (len(dates) > 16))
    axes.set(xlabel="flyby date (UTC)", ylabel="delta-v (m/s)", xlim=(-1, max(len(dates), 8)))
    axes.grid(alpha=0.25, axis="y")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _perigees(solution: Solution, years: float) -> tuple[Array, Array]:
    time, perigee = solution.arrival_time, Periapsis("earth")
    state = solution.trajectory.states_at(time)
    found = occurrences(perigee, solution.model, time, state, time + years * YEAR_S)
    return (found.times - time) / YEAR_S, found.states
