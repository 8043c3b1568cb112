"""The main job: design a mission, re-fly what was found, and write it down."""

import glob
import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any, cast

from moonshoot._mission_file import read_mission_file
from moonshoot._progress import shown
from moonshoot.common import InputError, MoonshootError, require
from moonshoot.common.pools import Workers
from moonshoot.io.text import check_writable, unused, write_files, write_results
from moonshoot.io.timeline import Verdict
from moonshoot.io.verification import judge, judge_csv, three_body_text
from moonshoot.io.writers import DiskJournal, oem_text, parse_oem
from moonshoot.kinds import Reflown, Results, kind_of, summary, trajectory_files
from moonshoot.kinds.transfer._porkchop import grid_files
from moonshoot.problems import Budget, NoSolution, Solution
from moonshoot.problems.search import Candidate, Mission, open_workers


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `run`. `results` holds the solutions found until then."""

    results: Results

    def __init__(self, results: Results) -> None:
        super().__init__()
        self.results = results


def run(
    mission: str | Path | Mission,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, float], None] | bool | None = None,
    effort: int | None = None,
    _may_move: bool = False,
) -> Results:
    """Design a mission: an example's name, a mission file, or an object such as a `Rideshare`.

    Only solutions that an independent integrator can re-fly are returned; with none, this raises
    `NoSolution`. `out` is a directory for the summary, the trajectories and the report. `workers`
    defaults to all cores, and `scheduler` is the address of a Dask cluster to use instead.
    `progress=True` shows bars, as a notebook does by default; a function is called with a stage's
    name and the share of it done. `effort` replaces the mission's own. A run that was
    interrupted goes on from what it had finished in `out`.
    """
    require(
        "mission", mission, str | Path | Mission, "a name, a file, or a mission such as Rideshare"
    )
    with ExitStack() as stack:
        tell = stack.enter_context(shown(progress))
        if isinstance(mission, Mission):
            name, design = kind_of(mission).name, mission
        else:
            stack.enter_context((mission_file := read_mission_file(mission)).kernels())
            if "sweep" in mission_file.tables:
                raise InputError(f"{mission} has a [sweep], so it is run as a campaign")
            name, design = mission_file.name, mission_file.mission()
        if effort is not None:
            design = replace(cast(Any, design), effort=effort)
        if out is None:
            pool = stack.enter_context(open_workers(workers, scheduler, tell))
            return designed(name, design, pool)
        out = _own_directory(Path(out), design) if _may_move and not overwrite else Path(out)
        journal = DiskJournal(out, design)
        check_writable(out, overwrite := overwrite or _is_resumed(out, design))
        pool = stack.enter_context(open_workers(workers, scheduler, tell))
        try:
            results = designed(name, design, pool._replace(journal=journal), out, overwrite)
        except (NoSolution, InputError):
            journal.discard()
            raise
        journal.discard()
        return results


def _own_directory(path: Path, mission: Mission) -> Path:
    """That of `path`, `path-2`, ... in which this mission was interrupted, or else a new one."""
    earlier = [path, *sorted(path.parent.glob(f"{glob.escape(path.name)}-[0-9]*"))]
    return next((each for each in earlier if _is_resumed(each, mission)), unused(path))


def _is_resumed(directory: Path, mission: Mission) -> bool:
    """Whether it holds this mission's unfinished work. Whole results are never replaced unasked."""
    summary = directory / "summary.json"
    try:
        is_partial = not summary.exists() or json.loads(summary.read_bytes())["complete"] is False
    except (OSError, ValueError, LookupError, TypeError):
        return False
    return is_partial and DiskJournal(directory, mission).has_begun


def designed(
    name: str,
    design: Mission,
    workers: Workers,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Results:
    search = design._begin(partial(_examined, name=name))
    navigated: dict[Candidate, Reflown] = {}

    def entry(candidate: Candidate) -> Reflown:
        return navigated.get(candidate) or Reflown(candidate, *candidate.proof)

    def gathered(complete: bool) -> Results:
        best = tuple(map(entry, search.ranked))
        dated = {c: d if isinstance(d, str) else entry(d) for c, d in search.survey.dated.items()}
        results = Results(
            name, design, complete, best, search.survey, kind_of(design), _dated=dated
        )
        if out is None or not best:
            return results
        directory = write_results(result_files(results), Path(out), overwrite)
        return replace(results, directory=directory)

    results = None
    try:
        with closing(workers.pool):
            search.run(workers)
            if not search.best:
                raise NoSolution(search.advice)
            try:
                search.navigate(workers)
                navigated |= _with_budgets(search.survey.budgets, name, workers)
            except MoonshootError:
                # The solutions took far longer than their budgets, and are kept.
                gathered(complete=False)
                raise
            results = gathered(complete=True)
            if results.directory:
                _add_report(results, results.directory, workers)
    except KeyboardInterrupt:
        raise Interrupted(results or gathered(complete=False)) from None
    return results


def _add_report(results: Results, directory: Path, workers: Workers) -> None:
    """With any porkchop's grid. The solutions are written already, so this cannot lose them."""
    # matplotlib takes a while to load, and only the report needs it.
    from moonshoot._report import report_html

    # An earlier run's grid has been removed, so a file of that name is the user's own.
    grid = grid_files(results, workers).items()
    write_files(directory, {name: text for name, text in grid if not (directory / name).exists()})
    write_files(directory, {"report.html": report_html(results, workers)})


def _with_budgets(
    budgets: Mapping[Candidate, Budget],
    name: str,
    workers: Workers,
) -> dict[Candidate, Reflown]:
    """Their samples are written and re-flown as solutions are, and count only if that succeeds."""
    samples = [
        Candidate(c.guess, sample) for c, budget in budgets.items() for sample in budget.samples
    ]
    job, solutions = partial(_reflown, name=name), [sample.solution for sample in samples]
    proofs = workers.each("Re-flying samples", job, solutions) if samples else ()
    flown = iter([Reflown(sample, *proof) for sample, proof in zip(samples, proofs, strict=True)])
    return {
        candidate: Reflown(candidate, *candidate.proof)._replace(
            budget=budget,
            samples=tuple(
                takewhile(lambda s: s.verdict.flyable, [next(flown) for _ in budget.samples])
            ),
        )
        for candidate, budget in budgets.items()
    }


def _reflown(solution: Solution, name: str) -> tuple[str, Verdict]:
    """Its file's text, and the verdict on that."""
    path = solution.trajectory
    if system := path.model._three_body:
        return (text := three_body_text(path)), judge_csv(text, system)
    return (text := oem_text(path, name, solution.spacecraft)), judge(parse_oem(text), path.model)


def _examined(solution: Solution, name: str) -> tuple[str, Verdict] | str:
    text, verdict = _reflown(solution, name)
    return (text, verdict) if verdict.flyable else f"re-flown, {verdict.faults[0]}"


def result_files(results: Results) -> dict[str, str]:
    attachments = results._kind.attachments(results._survey)
    files = trajectory_files(results) | attachments
    return files | {"summary.json": json.dumps(summary(results), indent=2, allow_nan=False) + "\n"}
