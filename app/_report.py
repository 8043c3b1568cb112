"""`report.html`: one page that needs no other file and no network."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

from matplotlib.figure import Figure

from moonshoot._comparison import cell, shown_columns
from moonshoot._grid import known_grid, solution_marks
from moonshoot._results import Reflown, Results
from moonshoot._summary import summary
from moonshoot.common import MoonshootError
from moonshoot.common.pools import THIS_PROCESS, Workers
from moonshoot.files import described_pad, described_via
from moonshoot.problems.navigation import budget_remark, budget_table
from moonshoot.problems.spec import final_stay
from moonshoot.report import (
    data_uri,
    ground_bodies,
    ground_figure,
    life_figure,
    life_rows,
    page,
    periodic_rows,
    plot_budget,
    reached_rows,
    scene,
    spiral_figure,
    via_rows,
    windows_figure,
)
from moonshoot.report._porkchop import porkchop_figure

# Mail servers commonly refuse more. plotly.js takes half of it.
MAX_BYTES = 9_900_000
# The first 64 solutions can be chosen and seen in detail.
_MOST_DETAILED = 64
# Their paths share these points, of about 130 bytes each. Each has from 400 to 2,400, but a
# spiral has no upper bound.
_ALL_POINTS, _POINTS = 18_000, (400, 2400)
# The front shows drafts as dots behind it, and more of them would only overlap.
_MOST_DRAFTS = 2000


def report_html(results: Results, workers: Workers = THIS_PROCESS) -> str:
    """Every solution is in the table. Where room runs out, the last lose their pictures first."""
    folder = results.mission.spec.kind.replace("-", "_")
    figures = import_module(f"moonshoot.kinds.{folder}._figures")
    ranks = _in_order_of_interest(results)[:_MOST_DETAILED]
    jobs = _picture_jobs(results, figures, ranks)

    # Workers draw the solutions' pictures, while this process does the rest.
    workers.progress("Report", 0.0)
    drawing = workers.map(_drawn, list(jobs.values()))
    facts = summary(results) | _choice(results)
    facts |= figures.page_facts(results.mission, results._survey, results._kind.best)
    grid = known_grid(results)
    facts["porkchop"] = grid and data_uri(porkchop_figure(grid, solution_marks(results)))
    windows = results.launch_windows
    facts["windows_chart"] = windows and data_uri(windows_figure(windows, results.solutions))
    details = {rank: _details(results, figures, facts, rank, len(ranks)) for rank in ranks}
    drawn: list[str] = []
    try:
        for picture in drawing:
            drawn.append(picture)
            workers.progress("Report", len(drawn) / len(jobs))
    except MoonshootError as error:
        # A worker or a scheduler that is lost only costs time. A picture's own error comes again.
        warnings.warn(f"the report is finished without the workers: {error}", stacklevel=2)
    drawn += map(_drawn, list(jobs.values())[len(drawn) :])
    pictures = dict(zip(jobs, drawn, strict=True))

    while True:
        html = page(f"kinds/{folder}/report", **facts, details=details, pictures=pictures)
        if (excess := len(html.encode()) - MAX_BYTES) <= 0 or not (pictures or len(details) > 1):
            workers.progress("Report", 1.0)
            return html
        if not pictures:
            details = dict(list(details.items())[: 3 * len(details) // 4])
        while pictures and excess > 0:
            excess -= len(pictures.popitem()[1])


def _in_order_of_interest(results: Results) -> list[int]:
    """The best, the front, and then the others by rank."""
    return list(dict.fromkeys([1, *results._front_ranks, *range(1, len(results.solutions) + 1)]))


def _picture_jobs(
    results: Results, figures: ModuleType, ranks: list[int]
) -> dict[tuple[str, int], Callable[[], Figure]]:
    jobs, spec = {}, results.mission.spec
    for rank in ranks:
        entry = results._entries[rank - 1]
        if entry.budget:
            jobs["budget", rank] = partial(plot_budget, entry.budget)
        if ground_bodies(spec.flight):
            jobs["ground", rank] = partial(ground_figure, spec.flight, entry.candidate.solution)
        if spec.is_electric:
            jobs["spiral", rank] = partial(spiral_figure, entry.candidate.solution)
        if life := entry.candidate.life:
            jobs["life", rank] = partial(life_figure, life, spec.min_moon_altitude_km)
        given = results.mission, results._survey, entry.candidate
        if hasattr(figures, "chart_job") and (job := figures.chart_job(*given)):
            jobs["chart", rank] = job
    return dict(jobs)


def _drawn(draw: Callable[[], Figure]) -> str:
    return data_uri(draw())


def _choice(results: Results) -> dict[str, Any]:
    """The table and the front that the page opens on, and what every kind says of its search."""
    rows, drafts = results._figures, results._survey.drafts[:_MOST_DRAFTS]
    columns = shown_columns(rows, results.solutions[0].model)
    points = [
        {
            "days": solution.tof_days,
            "cost": solution.total_m_s,
            "dv99": row["dv99_m_s"] if row["dv99_m_s"] != math.inf else None,
        }
        for solution, row in zip(results.solutions, rows, strict=True)
    ]
    start = (flight := results.mission.spec.flight).start
    return {
        "vias": list(map(described_via, flight.via)),
        "pad": list(described_pad(start)) if getattr(start, "has_pad", False) else [],
        "orbit": results.mission.spec.legs[-1].destination,
        "orbit_name": results._kind.target_name(),
        "guesses": len(results._survey.found.guesses),
        "drafts": len(results._survey.drafts),
        "is_electric": results.mission.spec.is_electric,
        "is_given": results.mission.spec.guess is not None,
        "has_search": results._survey.found.notes is not None,
        "remarks_on_search": results._remarks,
        "columns": [column.title for column in columns.values()],
        "rows": [[(row[key], cell(row[key], c)) for key, c in columns.items()] for row in rows],
        "trade": {
            "solutions": points,
            "front": results._front_ranks,
            "drafts": [(round(d.solution.tof_days, 3), round(d.cost, 3)) for d in drafts],
            "hasInsertion": "insertion_m_s" in columns,
        },
    }


def _details(
    results: Results, figures: ModuleType, facts: dict[str, Any], rank: int, count: int
) -> dict[str, Any]:
    """Of one solution. `flown` has the like of an orbit graph's solution in the ephemeris."""
    mission: Any = results.mission
    entry, described = results._entries[rank - 1], facts["solutions"][rank - 1]
    solution = entry.candidate.solution
    stay: Any = final_stay(mission.spec)
    if hasattr(figures, "ending"):
        orbits, reached = figures.ending(mission, solution, described)
    elif stay:
        orbits = {"target": stay.orbit}
        reached = periodic_rows(stay.orbit, solution, described["reached"])
    else:
        orbits, reached = {}, reached_rows(mission.target, solution)
    if life := entry.candidate.life:
        reached = [*reached, *life_rows(life, mission.target, mission.spec.min_moon_altitude_km)]
    reached = [*via_rows(mission.spec.flight.via, solution), *reached]
    is_stay = "reached" in described
    own = {"reached": reached, "is_stay": is_stay, "budget": _budget(entry), "summary": described}
    flown = own
    if (dated := results._as_flown(entry)) is not entry:
        real = described["ephemeris"]
        rows = periodic_rows(stay.orbit, dated.candidate.solution, real["reached"])
        flown = {"reached": rows, "is_stay": True, "budget": _budget(dated), "summary": real}
    points = max(_ALL_POINTS // count, _POINTS[0])
    points = points if mission.spec.is_electric else min(points, _POINTS[1])
    return own | {
        "scene": scene(solution, orbits, points),
        "flown": flown,
        "carry": results._carry(entry),
        "ends_in_orbit": solution.terms.ending
        not in ("entry", "escape", "splashdown", "landing", "impact"),
    }


def _budget(entry: Reflown) -> dict[str, Any] | None:
    budget = entry.budget
    return {"rows": budget_table(budget), "remark": budget_remark(budget)} if budget else None
