"""The porkchop plot of a transfer or a campaign."""

from pathlib import Path

from matplotlib.figure import Figure

from moonshoot._grid import (
    GRID_FILE,
    grid_of,
    has_grid,
    known_grid,
    read_grid,
    read_marks,
    solution_marks,
)
from moonshoot._results import Results
from moonshoot.campaigns import Campaign, campaign_porkchop, solved_cases, solved_in
from moonshoot.common import InputError, require
from moonshoot.problems.methods import open_workers
from moonshoot.report import saved
from moonshoot.report._porkchop import porkchop_figure

_ADVICE = (
    "A transfer has one if it searches a [launch] or [start] window. For any other mission, "
    "sweep its dates in a campaign"
)


def plot_porkchop(
    source: Results | Campaign | str | Path,
    path: str | Path | None = None,
    *,
    workers: int | None = None,
) -> Figure:
    """Draw delta-v by departure date and flight time, and save it if a `path` is given.

    `source` is the `Results` of a transfer with a window, a `Campaign` that sweeps dates, or the
    directory of either. A transfer has contours, which are estimates, and its solutions by rank.
    A campaign has a dot for every solution of every case. If a transfer was run with no `out`,
    its grid is computed now, which takes some seconds on `workers`; the default is all cores.
    """
    kinds = Results | Campaign | str | Path
    require("source", source, kinds, "the results of a run, a campaign, or a directory")
    require("path", path, str | Path | None, "a file name")
    if isinstance(source, Results):
        figure = _of_results(source, workers)
    elif isinstance(source, Campaign):
        figure = campaign_porkchop(solved_cases(source))
    else:
        figure = _of_directory(Path(source))
    return saved(figure, path)


def _of_results(results: Results, workers: int | None) -> Figure:
    if not has_grid(results):
        raise InputError(f"these results have no porkchop. {_ADVICE}")
    if not (grid := known_grid(results)):
        with open_workers(workers, None, None) as pool:
            grid = grid_of(results, pool)
    if not grid:
        raise InputError("no cell of the porkchop has a transfer; widen the arrival window")
    return porkchop_figure(grid, solution_marks(results))


def _of_directory(directory: Path) -> Figure:
    if (directory / "campaign.json").is_file():
        return campaign_porkchop(solved_in(directory))
    if not (directory / "summary.json").is_file():
        raise InputError(f"{directory} is not the directory of a run or of a campaign")
    if not (directory / GRID_FILE).is_file():
        raise InputError(f"{directory} has no {GRID_FILE}. {_ADVICE}")
    return porkchop_figure(read_grid(directory / GRID_FILE), read_marks(directory / "summary.json"))
