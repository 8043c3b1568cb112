"""`report.html`: one page that needs no other file and no network."""

from base64 import b64encode
from collections.abc import Callable
from io import BytesIO
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from moonshoot._plots import apogee_figure, cost_figure, trajectory_figure
from moonshoot._results import Results, summary, table
from moonshoot._tisserand_route import route_figure
from moonshoot.dynamics import Conic
from moonshoot.initial_guess import HaloOrbit
from moonshoot.problems import Insertion, Stay


def report_html(results: Results, progress: Callable[[float], None]) -> str:
    ending, facts = results.mission.problem.phases[-1], summary(results)
    assert isinstance(ending, Stay | Insertion)
    pictures = []
    for solution in results.solutions:
        pictures.append(_data_uri(trajectory_figure(solution, ending.orbit)))
        progress(len(pictures) / (len(results.solutions) + 1))
    environment = Environment(
        loader=PackageLoader("moonshoot"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    header, *rows = table(results)
    html = environment.get_template(f"{facts['kind']}.html.jinja").render(
        facts | _SEARCHES[facts["kind"]](results),
        orbit=ending.orbit,
        orbit_name=_name(ending.orbit),
        header=header,
        rows=rows,
        pictures=pictures,
        costs=_data_uri(cost_figure(results)),
        guesses=len(results._survey.found.guesses),
        drafts=len(results._survey.drafts),
    )
    progress(1.0)
    return html


def _rideshare(results: Results) -> dict[str, Any]:
    return {"apogees": _data_uri(apogee_figure(results._survey.found.notes))}


def _low_energy(results: Results) -> dict[str, Any]:
    captures, routes = results._survey.found.notes
    figures = (route_figure(entry.candidate, captures) for entry in results._entries)
    return {"routes": routes, "graphs": [_data_uri(figure) for figure in figures]}


_SEARCHES = {"rideshare": _rideshare, "low-energy": _low_energy}


def _name(orbit: HaloOrbit | Conic) -> str:
    if isinstance(orbit, HaloOrbit):
        return str(orbit)
    high = "" if orbit.is_circular else f" x {orbit.apoapsis_altitude_km:,.0f}"
    tilt = "" if orbit.inclination_deg is None else f" at {orbit.inclination_deg:g} degrees"
    return f"{orbit.altitude_km:,.0f}{high} km lunar orbit{tilt}"


def _data_uri(figure: Figure) -> str:
    image = BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return "data:image/png;base64," + b64encode(image.getvalue()).decode()
