"""Running the cases of a campaign, one at a time on each worker."""

import logging
import math
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

from moonshoot._grid import grid_files
from moonshoot._progress import shown
from moonshoot.common import InputError, MoonshootError, error_context, require
from moonshoot.common.pools import THIS_PROCESS, Pool, WorkerLost, first_done
from moonshoot.files import Case, Sweep, read_mission_file
from moonshoot.io.text import write_files
from moonshoot.problems.methods import open_workers
from moonshoot.problems.missions import Mission

from ._results import Campaign, CaseResult, overview_files
from ._store import CaseOutcome, Store

_LOG = logging.getLogger(__name__)
# A worker may die of another case once or twice, but hardly three times.
_ATTEMPTS = 3
_Done = tuple[CaseOutcome, dict[str, str]]
_Job = Callable[[str, Mission], _Done]
_VANISHED = CaseOutcome(status="error", reason="it has vanished")


def campaign(
    mission: str | Path,
    out: str | Path,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, float], None] | bool | None = None,
) -> Campaign:
    """Run every case of a mission file's `[sweep]` that the directory `out` does not hold yet.

    Each is stored as it finishes, so a call that was cut short is resumed by the same call. A case
    that fails is recorded, and the rest go on. `overwrite` starts afresh. For the rest see `run`.
    """
    require("mission", mission, str | Path, "a mission file")
    require("out", out, str | Path, "a directory")
    mission_file, store = read_mission_file(mission), Store(Path(out))
    with shown(progress) as bars, mission_file.kernels():
        with error_context(mission_file.source):
            sweep = Sweep(mission_file)
            keys = [case.key for case in sweep]
            _require_one_sound(sweep)
        with (
            open_workers(workers, scheduler, bars) as (pool, tell, _),
            store.held(sweep.settings(sweep.base), overwrite),
        ):
            waiting = {key for key in keys if store.outcome(key) is None}
            resumed, total, errors = sum(key not in waiting for key in keys), len(set(keys)), {}
            tell("Cases", 1 - len(waiting) / total)
            cases = _among(sweep, set(waiting))
            wants_grid = sweep.reports or "date" in sweep.axes
            job = partial(_designed, wants_report=sweep.reports, wants_grid=wants_grid)
            for key, (outcome, files) in _finished(pool, cases, job):
                if outcome.status == "error":
                    errors[key] = outcome
                else:
                    store.put(key, outcome, files)
                _LOG.info("case %s: %s %s", key, outcome.status, outcome.reason)
                waiting.remove(key)
                tell("Cases", 1 - len(waiting) / total)
            rows, *columns = zip(
                *(_row(case, store, errors.get(case.key)) for case in sweep), strict=True
            )
            results = Campaign(mission_file.name, store.directory, rows, resumed, *columns)
            write_files(store.directory, overview := overview_files(results, sweep.reports))
            if "porkchop.png" not in overview:
                # That of an earlier sweep would no longer match the table.
                (store.directory / "porkchop.png").unlink(missing_ok=True)
    return results


def _among(sweep: Sweep, keys: set[str]) -> Iterator[Case]:
    """Each once, though a sweep may name a case twice."""
    for case in sweep:
        if case.key in keys:
            keys.remove(case.key)
            yield case


def _require_one_sound(sweep: Sweep) -> None:
    """What is wrong with every case is wrong with the file."""
    first = None
    for case in sweep:
        try:
            case.mission_file.mission()
        except InputError as error:
            first = first or error
        else:
            return
    assert first is not None
    raise first


def _finished(pool: Pool, cases: Iterator[Case], job: _Job) -> Iterator[tuple[str, _Done]]:
    """In the order in which they finish. Only a few are under way at once, so memory stays flat."""
    running: dict[Future[Any], Case] = {}
    suspects: deque[Case] = deque()
    losses: Counter[str] = Counter()
    while True:
        # A case that was under way when a worker died runs alone, so that the blame is its own.
        while len(running) < (
            1 if suspects or any(losses[c.key] for c in running.values()) else pool.room
        ):
            if (case := suspects.popleft() if suspects else next(cases, None)) is None:
                break
            try:
                mission = case.mission_file.mission()
            except InputError as error:
                yield case.key, (CaseOutcome(status="bad input", reason=str(error)), {})
            else:
                running[pool.submit(job, case.mission_file.name, mission)] = case
        if not running:
            return
        for future in first_done(running, most_s=5):
            case = running.pop(future)
            try:
                done = pool.result(future)
            except WorkerLost as loss:
                losses[case.key] += 1
                if losses[case.key] < _ATTEMPTS:
                    suspects.append(case)
                    continue
                done = CaseOutcome(status="error", reason=str(loss)), {}
            yield case.key, done


def _designed(name: str, mission: Mission, wants_report: bool, wants_grid: bool) -> _Done:
    """One case, on a worker. Its files go back as text, so the worker needs no shared disk."""
    from moonshoot._output import result_files
    from moonshoot._run import designed

    try:
        results = designed(name, mission, THIS_PROCESS)
        files = result_files(results)
        if wants_grid:
            files |= grid_files(results, THIS_PROCESS)
        if wants_report:
            from moonshoot._report import report_html

            files["report.html"] = report_html(results)
    except MoonshootError as error:
        is_bad = isinstance(error, InputError)
        return CaseOutcome(status="bad input" if is_bad else "no solution", reason=str(error)), {}
    except Exception as error:
        return CaseOutcome(status="error", reason=f"{type(error).__name__}: {error}"), {}
    best = results.solutions[0]
    keys = "dv_total_m_s", "insertion_m_s", "tof_days", "propellant_kg"
    figures = {key: getattr(best, key) for key in keys}
    for budget in results.budgets[:1]:
        figures["dv99_m_s"] = budget.dv99_m_s if math.isfinite(budget.dv99_m_s) else None
    return CaseOutcome(status="solved", **figures), files


def _row(case: Case, store: Store, error: CaseOutcome | None) -> tuple[Any, ...]:
    """A case's result, its propellant and its 99th percentile."""
    outcome = error or store.outcome(case.key) or _VANISHED
    folder = None if outcome.status == "error" else store.directory / "cases" / case.key
    figures = outcome.model_dump(exclude={"format", "propellant_kg", "dv99_m_s"})
    result = CaseResult(case.values, **figures, directory=folder)
    return result, outcome.propellant_kg, outcome.dv99_m_s
