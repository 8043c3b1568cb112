"""`report.html`: one page that needs no other file and no network."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

from matplotlib.figure import Figure

from moonshoot.common import MoonshootError
from moonshoot.common.pools import THIS_PROCESS, Workers
from moonshoot.kinds import Results, summary, table
from moonshoot.report import data_uri, page, plot_budget


def report_html(results: Results, workers: Workers = THIS_PROCESS) -> str:
    mission: Any = results.mission
    package, is_given = results._kind.package, getattr(mission, "guess", None) is not None
    figures, candidates = import_module(f"{package}._figures"), results._candidates
    # Workers draw the solutions, while this process draws what is particular to the kind.
    workers.progress("Report", 0.0)
    jobs = [partial(figures.solution_figure, mission, each) for each in candidates]
    jobs += [partial(plot_budget, budget) for budget in results.budgets]
    drawing, facts, pictures = workers.map(_drawn, jobs), summary(results), []
    facts["remarks_on_search"] = results._remarks
    facts |= figures.page_facts(results)
    # The solutions are safe by now, so a worker or a scheduler that is lost only costs time.
    with suppress(MoonshootError):
        for picture in drawing:
            pictures.append(picture)
            workers.progress("Report", len(pictures) / len(jobs))
    pictures += map(_drawn, jobs[len(pictures) :])
    workers.progress("Report", 1.0)
    facts["budgets"] = [
        {"rows": budget._table, "remark": budget._remark, "picture": picture}
        for budget, picture in zip(results.budgets, pictures[len(candidates) :], strict=True)
    ]
    (header, *rows), template = table(results), "/".join([*package.split(".")[1:], "report"])
    return page(template, **facts, is_given=is_given, header=header, rows=rows, pictures=pictures)


def _drawn(draw: Callable[[], Figure]) -> str:
    return data_uri(draw())
