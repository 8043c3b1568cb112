"""A transfer's porkchop grid: when it is computed, and `porkchop.csv`."""

import csv
import json
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from moonshoot._results import Results
from moonshoot.common import InputError, MoonshootError
from moonshoot.common.pools import THIS_PROCESS, Workers
from moonshoot.dynamics import Epoch
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.initial_guess.direct import Porkchop
from moonshoot.io.text import read_text
from moonshoot.io.writers import csv_text
from moonshoot.problems.generators import PorkchopJob

GRID_FILE = "porkchop.csv"
_HEADER = ["departure_utc", "tof_days", "dv_m_s"]
# Far beyond any grid that a run writes, so that an edited file cannot exhaust the memory.
_MOST_DAYS = 10_000
_MOST_CELLS = 100_000
# Departures as NumPy's dates in UTC, flight times in days, and costs in m/s.
_Costs = tuple[Any, Array, Array]


def has_grid(results: Results) -> bool:
    """Whether it is a transfer of one leg that has searched a window of departures.

    A pad or a site can be reached only at certain hours, which a grid of days would not show.
    """
    spec = results.mission.spec
    flight, (opens, closes) = spec.flight, spec.flight.departures
    has_site = any(getattr(end, "site", None) is not None for end in (flight.origin, flight.target))
    is_plain = not (flight.via or has_site or getattr(flight.start, "has_pad", False))
    is_plain &= not spec.is_electric
    return spec.kind == "transfer" and spec.guess is None and opens < closes and is_plain


def known_grid(results: Results) -> _Costs | None:
    """Its costs have a row for each departure. It is None until `grid_of` has been called."""
    return results._grids[0] if results._grids else None


def begun_grid(results: Results, workers: Workers) -> Callable[[], Porkchop | None] | None:
    """A small grid needs only the guesses, so one worker makes it while others solve those."""
    spec, pool = results.mission.spec, workers.pool
    if not has_grid(results) or spec.effort > 1 or pool.workers < 2 or pool.is_remote:
        return None
    job = _porkchop_job(results)
    return partial(pool.result, pool.submit(job.grid, THIS_PROCESS)) if job.is_small else None


def _porkchop_job(results: Results) -> PorkchopJob:
    mission: Any = results.mission
    return PorkchopJob.of(mission.problem, mission.spec, results._survey.found.notes or ())


def grid_of(
    results: Results, workers: Workers, begun: Callable[[], Porkchop | None] | None = None
) -> _Costs | None:
    """It takes seconds, so it is computed only when it is asked for, and then only once."""
    if has_grid(results) and not results._grids:
        workers.progress("Porkchop", 0.0)
        grid = begun() if begun else _porkchop_job(results).grid(workers)
        workers.progress("Porkchop", 1.0)
        results._grids.append(
            grid and (_utc(grid.departures), grid.durations / DAY_S, grid.costs_m_s)
        )
    return known_grid(results)


def grid_files(results: Results, workers: Workers, begun: Any = None) -> dict[str, str]:
    """`porkchop.csv`, for a run that has a grid."""
    try:
        grid = grid_of(results, workers, begun)
    except MoonshootError as error:
        # The solutions are worth far more than the grid, so its failure must not be the run's.
        warnings.warn(f"there is no porkchop plot: {error}", stacklevel=1)
        return {}
    if not grid:
        return {}
    rows = [
        [str(departure), round(days, 9), "" if np.isnan(cost) else round(cost, 2)]
        for departure, costs in zip(grid[0], grid[2].tolist(), strict=True)
        for days, cost in zip(grid[1].tolist(), costs, strict=True)
    ]
    return {GRID_FILE: csv_text([_HEADER, *rows])}


def read_grid(path: Path) -> _Costs:
    """Its rows may have been sorted since, or some deleted."""
    text = read_text(path, 2)
    refusal = InputError(f"{path} is not a porkchop's grid, with the columns {', '.join(_HEADER)}")
    try:
        header, *rows = filter(None, csv.reader(text.splitlines()))
        departures, days, costs = zip(*rows, strict=True)
        across, columns = np.unique(np.array(departures, "datetime64[ms]"), return_inverse=True)
        up, lines = np.unique(np.array(days, dtype=float), return_inverse=True)
        is_sound = header == _HEADER and not np.isnat(across).any() and up[0] > 0
        if is_sound and up[-1] < _MOST_DAYS and len(across) * len(up) <= _MOST_CELLS:
            grid = np.full((len(across), len(up)), np.nan)
            grid[columns, lines] = [float(cost or "nan") for cost in costs]
            if np.isfinite(grid).any() and not np.isinf(grid).any():
                return across, up, grid
    except (ValueError, csv.Error):
        raise refusal from None
    raise refusal


def solution_marks(results: Results) -> _Costs:
    """The departure, the flight time and the cost of each solution."""
    marks = [(each.departure_time, each.tof_days, each.total_m_s) for each in results.solutions]
    departures, days, costs = np.array(marks).T
    return _utc(departures), days, costs


def read_marks(path: Path) -> _Costs:
    """The same from the `summary.json` of any kind of mission that has dates."""
    text = read_text(path, 100)
    try:
        marks = [
            (
                Epoch.parse(each["arrival_epoch_tdb"], "TDB").tdb_s - each["tof_days"] * DAY_S,
                each["tof_days"],
                each["dv_total_m_s"] + (each.get("insertion_m_s") or 0.0),
            )
            for each in json.loads(text)["solutions"]
        ]
        departures, days, costs = np.asarray_chkfinite(marks, dtype=float).T
        return _utc(departures), days, costs
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is not the summary of solutions that have dates") from None


def _utc(times: Iterable[float]) -> Any:
    # NumPy has no leap second.
    spelt = [Epoch(float(time)).iso("UTC", 3).replace(":60.", ":59.") for time in times]
    return np.array(spelt, dtype="datetime64[ms]")
