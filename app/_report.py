"""`report.html`: one page that needs no other file and no network."""

from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from io import BytesIO
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from moonshoot._kinds.launches import finite
from moonshoot._orbit_graph_report import (
    base_set_figure,
    costs_figure,
    legs_figure,
    transfer_figure,
)
from moonshoot._plots import apogee_figure, cost_figure, trajectory_figure
from moonshoot._resonant_charts import CHARTS, draw
from moonshoot._resonant_report import costs_by_day, elements_figure, orbit_figure, subject_of
from moonshoot._results import Results, summary, table
from moonshoot._tisserand_route import route_figure
from moonshoot._tm_report import costs_by_date, window_figure
from moonshoot.dynamics import Conic, Epoch, MoonshootError, lifetimes
from moonshoot.initial_guess._periodic.orbit import ClosedOrbit
from moonshoot.problems._resonant import REPORT_YEARS
from moonshoot.problems._search import ALONE, Candidate, Crew


def report_html(results: Results, crew: Crew = ALONE) -> str:
    facts, mission = summary(results), results.mission
    is_given = getattr(mission, "guess", None) is not None
    draw, extras = _PARTS[facts["kind"]]
    # Workers draw the solutions, while this process draws what is particular to the kind.
    crew.progress("Report", 0.0)
    job, candidates = partial(_drawn, draw(mission)), results._candidates
    drawing = crew.map(job, candidates)
    facts |= _families(results) if is_given else extras(results)
    pictures = []
    # The solutions are safe by now, so a worker or a scheduler that is lost only costs time.
    with suppress(MoonshootError):
        for picture in drawing:
            pictures.append(picture)
            crew.progress("Report", len(pictures) / len(candidates))
    pictures += map(job, candidates[len(pictures) :])
    crew.progress("Report", 1.0)
    header, *rows = table(results)
    return page(
        facts["kind"], **facts, is_given=is_given, header=header, rows=rows, pictures=pictures
    )


def page(template: str, /, **facts: Any) -> str:
    environment = Environment(
        loader=PackageLoader("moonshoot"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["utc"] = _utc
    return environment.get_template(f"{template}.html.jinja").render(facts)


def _utc(epoch_tdb: str) -> str:
    """A window as it was most likely given: in UTC, and with no time of day if that is midnight."""
    text = Epoch.parse(epoch_tdb, "TDB").iso("UTC", 0)
    return text[:16].replace("T", " ").removesuffix(" 00:00")


def _drawn(draw: Callable[[Candidate], Figure], candidate: Candidate) -> str:
    return _data_uri(draw(candidate))


def _toward(mission: Any) -> Callable[[Candidate], Figure]:
    orbit = mission.target.orbit
    return lambda candidate: trajectory_figure(candidate.solution, orbit)


def _around(mission: Any) -> Callable[[Candidate], Figure]:
    return lambda candidate: orbit_figure(candidate.solution, mission)


def _between(mission: Any) -> Callable[[Candidate], Figure]:
    return partial(transfer_figure, mission=mission)


def _named(orbit: Any) -> dict[str, Any]:
    return {"orbit": orbit, "orbit_name": _name(orbit)}


def _counts(results: Results) -> dict[str, int]:
    return {"guesses": len(results._survey.found.guesses), "drafts": len(results._survey.drafts)}


def _families(results: Results) -> dict[str, Any]:
    mission: Any = results.mission
    return {
        **_named(mission.target.orbit),
        **_counts(results),
        "costs": _data_uri(cost_figure(results)),
    }


def _rideshare(results: Results) -> dict[str, Any]:
    apogees = _data_uri(apogee_figure(results._survey.found.notes))
    return _families(results) | {"apogees": apogees}


def _low_energy(results: Results) -> dict[str, Any]:
    captures, routes = results._survey.found.notes
    graphs = [_data_uri(route_figure(entry.candidate, captures)) for entry in results._entries]
    return _families(results) | {"routes": routes, "graphs": graphs}


def _phasing(results: Results) -> dict[str, Any]:
    mission: Any = results.mission
    return {
        **_named(mission.target.orbit),
        "costs": _data_uri(costs_by_date(results)),
        "diagram": _data_uri(window_figure(results)),
    }


def _resonant(results: Results) -> dict[str, Any]:
    mission: Any = results.mission
    best, subject = results.solutions[0], subject_of(mission)
    time = best.arrival_time
    life = lifetimes(
        mission._model, time, best.trajectory.states_at(time), REPORT_YEARS, tolerance=1e-14
    )
    return {
        **_named(mission.target),
        "costs": len(results.solutions) > 1 and _data_uri(costs_by_day(results)),
        "elements": _data_uri(elements_figure(best, mission)),
        "kozai_years": finite(life.kozai_period_years[0]),
        "charts": {name: _data_uri(draw(name, subject)) for name in CHARTS},
    }


def _orbit_graph(results: Results) -> dict[str, Any]:
    mission: Any = results.mission
    routes: Any = [entry.candidate.guess for entry in results._entries]
    orbits = results._survey.found.notes.orbits
    start, goal = (
        str(end) if isinstance(end, ClosedOrbit) else "given state"
        for end in (mission.start, mission.goal)
    )
    return _counts(results) | {
        "start_name": start,
        "goal_name": goal,
        "costs": _data_uri(costs_figure(results)),
        "base_set": len(orbits) and _data_uri(base_set_figure(orbits, mission)),
        "legs": [_data_uri(legs_figure(route, mission.system)) for route in routes],
    }


# For each kind: how to draw a solution of a mission, and the rest of its page.
_PARTS = {
    "orbit-graph": (_between, _orbit_graph),
    "resonant": (_around, _resonant),
    "rideshare": (_toward, _rideshare),
    "low-energy": (_toward, _low_energy),
    "phasing": (_toward, _phasing),
}


def _name(orbit: object) -> str:
    if not isinstance(orbit, Conic):
        return str(orbit)
    high = "" if orbit._is_circular else f" x {orbit.apoapsis_altitude_km:,.0f}"
    tilt = "" if orbit.inclination_deg is None else f" at {orbit.inclination_deg:g} degrees"
    return f"{orbit.altitude_km:,.0f}{high} km lunar orbit{tilt}"


def _data_uri(figure: Figure) -> str:
    image = BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return "data:image/png;base64," + b64encode(image.getvalue()).decode()
