"""What a kind of mission gives the application."""

from collections.abc import Callable
from typing import Any, NamedTuple

from moonshoot.problems.methods import Survey
from moonshoot.problems.search import Candidate


class Kind(NamedTuple):
    """Three functions add to a summary: of the mission, of one solution, and of the whole search.
    `remarks` follow the printed table, and `attachments` are more files for the directory.

    `package` is the kind's folder. For the report it has `report.html.jinja`, and `_figures.py`
    with `page_facts(mission, survey, best)`. That module may also have `chart_job`, which gives
    a function that draws a solution's own chart, and `ending`, if the target is no `Stay` or
    `Target`. It is loaded only for the report, as matplotlib is slow to load.
    """

    package: str
    describe: Callable[[Any], dict[str, Any]]
    details: Callable[[Candidate], dict[str, Any]] = lambda candidate: {}
    findings: Callable[[Any, Survey, list[Candidate]], dict[str, Any]] = lambda *_: {}
    remarks: Callable[[Any, list[Candidate]], list[str]] = lambda *_: []
    attachments: Callable[[Survey], dict[str, str]] = lambda survey: {}
