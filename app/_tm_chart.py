"""`plot_tm`, which is outside its kind's folder because it reads mission files."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from moonshoot.common import chosen, require
from moonshoot.dynamics import Epoch
from moonshoot.files import load_mission
from moonshoot.initial_guess import TMDiagram
from moonshoot.kinds.phasing._charts import TM_CHARTS, tm_figure
from moonshoot.problems import Phasing
from moonshoot.report import saved


def plot_tm(
    chart: str = "window",
    path: str | Path | None = None,
    *,
    diagram: TMDiagram | Phasing | str | Path = "phasing-window",
    launch: Epoch | str | None = None,
) -> Figure:
    """A chart of a diagram, or of a phasing mission's; saved if `path` is given.

    The charts are "sequence", "window", "space" and "moon". All but "window" are of one `launch`,
    by default the first.
    """
    source = load_mission(diagram)[1] if isinstance(diagram, str | Path) else diagram
    require("diagram", source, TMDiagram | Phasing, 'a TMDiagram, or a mission of kind "phasing"')
    name = chosen("chart", chart, TM_CHARTS)
    drawn: Any = source.diagram() if isinstance(source, Phasing) else source
    return saved(tm_figure(name, drawn, launch), path)
