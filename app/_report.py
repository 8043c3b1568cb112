"""`report.html`: one page that needs no other file and no network."""

from base64 import b64encode
from collections.abc import Callable
from importlib.resources import files
from io import BytesIO

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from moonshoot._plots import apogee_figure, cost_figure, trajectory_figure
from moonshoot._results import TABLE_HEADER, Results, summary, table_rows


def report_html(results: Results, progress: Callable[[float], None]) -> str:
    orbit, patching = results.mission.stay.orbit, results._survey.patching
    assert patching is not None
    pictures = []
    for solution in results.solutions:
        pictures.append(_data_uri(trajectory_figure(solution, orbit)))
        progress(len(pictures) / (len(results.solutions) + 1))
    source = files("moonshoot").joinpath("report.html.jinja").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    html = environment.from_string(source).render(
        summary(results),
        orbit=orbit,
        header=TABLE_HEADER,
        rows=table_rows(results),
        pictures=pictures,
        costs=_data_uri(cost_figure(results)),
        apogees=_data_uri(apogee_figure(patching)),
        guesses=len(patching.guesses),
        drafts=len(results._survey.drafts),
    )
    progress(1.0)
    return html


def _data_uri(figure: Figure) -> str:
    image = BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return "data:image/png;base64," + b64encode(image.getvalue()).decode()
