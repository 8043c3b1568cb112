"""`report.html`: one page that needs no other file and no network."""

from base64 import b64encode
from collections.abc import Callable
from functools import partial
from io import BytesIO
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from moonshoot._kinds.launches import finite
from moonshoot._plots import apogee_figure, cost_figure, trajectory_figure
from moonshoot._resonant_charts import CHARTS, draw
from moonshoot._resonant_report import costs_by_day, elements_figure, orbit_figure, subject_of
from moonshoot._results import Results, summary, table
from moonshoot._tisserand_route import route_figure
from moonshoot._tm_report import costs_by_date, window_figure
from moonshoot.dynamics import Conic, lifetimes
from moonshoot.problems._resonant import REPORT_YEARS


def report_html(results: Results, progress: Callable[[float], None]) -> str:
    facts, pictures = summary(results), []
    extras = _EXTRAS[facts["kind"]](results)
    draw_solution = extras.get("draw") or partial(trajectory_figure, orbit=extras["orbit"])
    for solution in results.solutions:
        pictures.append(_data_uri(draw_solution(solution)))
        progress(len(pictures) / (len(results.solutions) + 1))
    environment = Environment(
        loader=PackageLoader("moonshoot"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    header, *rows = table(results)
    html = environment.get_template(f"{facts['kind']}.html.jinja").render(
        facts | extras,
        orbit_name=_name(extras["orbit"]),
        header=header,
        rows=rows,
        pictures=pictures,
    )
    progress(1.0)
    return html


def _families(results: Results, mission: Any) -> dict[str, Any]:
    return {
        "orbit": mission.problem.phases[-1].orbit,
        "costs": _data_uri(cost_figure(results)),
        "guesses": len(results._survey.found.guesses),
        "drafts": len(results._survey.drafts),
    }


def _rideshare(results: Results) -> dict[str, Any]:
    apogees = _data_uri(apogee_figure(results._survey.found.notes))
    return _families(results, results.mission) | {"apogees": apogees}


def _low_energy(results: Results) -> dict[str, Any]:
    captures, routes = results._survey.found.notes
    graphs = [_data_uri(route_figure(entry.candidate, captures)) for entry in results._entries]
    return _families(results, results.mission) | {"routes": routes, "graphs": graphs}


def _phasing(results: Results) -> dict[str, Any]:
    mission: Any = results.mission
    return {
        "orbit": mission.arrival.orbit,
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
        "orbit": mission.orbit,
        "draw": partial(orbit_figure, mission=mission),
        "costs": _data_uri(costs_by_day(results)),
        "elements": _data_uri(elements_figure(best, mission)),
        "kozai_years": finite(life.kozai_period_years[0]),
        "charts": {name: _data_uri(draw(name, subject)) for name in CHARTS},
    }


_EXTRAS = {
    "resonant": _resonant,
    "rideshare": _rideshare,
    "low-energy": _low_energy,
    "phasing": _phasing,
}


def _name(orbit: object) -> str:
    if not isinstance(orbit, Conic):
        return str(orbit)
    high = "" if orbit.is_circular else f" x {orbit.apoapsis_altitude_km:,.0f}"
    tilt = "" if orbit.inclination_deg is None else f" at {orbit.inclination_deg:g} degrees"
    return f"{orbit.altitude_km:,.0f}{high} km lunar orbit{tilt}"


def _data_uri(figure: Figure) -> str:
    image = BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return "data:image/png;base64," + b64encode(image.getvalue()).decode()
