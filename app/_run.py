"""The main job: design a mission, re-fly what was found, and write it down."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any, cast

from moonshoot._output import Output
from moonshoot._progress import shown
from moonshoot._results import Reflown, Results
from moonshoot.common import InputError, MoonshootError, error_context, require
from moonshoot.common.pools import Workers
from moonshoot.files import read_mission_file
from moonshoot.io.timeline import Verdict
from moonshoot.io.verification import judge, judge_csv, three_body_text
from moonshoot.io.writers import oem_text, parse_oem
from moonshoot.problems import Budget, Generator, NoSolution, Solution
from moonshoot.problems.methods import MissionSearch, open_workers
from moonshoot.problems.missions import Mission
from moonshoot.problems.search import Candidate, Unflyable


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
    generators: Sequence[Generator] = (),
    _may_move: bool = False,
) -> Results:
    """Design a mission: an example's name, a mission file, or an object such as a `Rideshare`.

    Only solutions that an independent integrator can re-fly are returned; with none, this raises
    `NoSolution`. `out` is a directory for the summary, the trajectories and the report. `workers`
    defaults to all cores, and `scheduler` is the address of a Dask cluster to use instead.
    `progress=True` shows bars, as a notebook does by default; a function is called with a stage's
    name and the share of it done. `effort` replaces the mission's own. A run that was
    interrupted goes on from what it had finished in `out`.

    The guesses of any `generators` of your own compete with the mission's. They are code, so such a
    run begins afresh after an interruption.
    """
    require(
        "mission", mission, str | Path | Mission, "a name, a file, or a mission such as Rideshare"
    )
    for generator in generators if isinstance(generators, Sequence) else [None]:
        require("generators", generator, Generator, "a list of Generators")
    with ExitStack() as stack:
        tell = stack.enter_context(shown(progress))
        if not isinstance(mission, Mission):
            stack.enter_context((mission_file := read_mission_file(mission)).kernels())
            if "sweep" in mission_file.tables:
                raise InputError(f"{mission} has a [sweep], so it is run as a campaign")
        # Local workers start while the mission is built. A cluster is not called before that.
        pool = stack.enter_context(open_workers(workers, None, tell)) if scheduler is None else None
        if isinstance(mission, Mission):
            name, design = mission.spec.kind, mission
        else:
            with error_context(str(mission)):
                name, design = mission_file.name, mission_file.mission()
        if effort is not None:
            design = replace(cast(Any, design), effort=effort)
        known, output = None if generators else design, None
        if out is not None:
            may_move = _may_move and not overwrite
            output = (
                Output.near(Path(out), known) if may_move else Output(Path(out), known, overwrite)
            )
            output.check()
        pool = pool or stack.enter_context(open_workers(workers, scheduler, tell))
        if output is None:
            return designed(name, design, pool, None, generators)
        try:
            results = designed(
                name, design, pool._replace(journal=output.journal), output, generators
            )
        except NoSolution:
            output.journal.discard()
            raise
        output.finish()
        return results


def designed(
    name: str,
    design: Mission,
    workers: Workers,
    output: Output | None = None,
    generators: Sequence[Generator] = (),
) -> Results:
    search = MissionSearch(design.spec, partial(_examined, name=name), generators)
    navigated: dict[Candidate, Reflown] = {}

    def entry(candidate: Candidate) -> Reflown:
        return navigated.get(candidate) or Reflown(candidate, *candidate.proof)

    def gathered(complete: bool = False) -> Results:
        best = tuple(map(entry, search.ranked))
        dated = {
            c: entry(d) if isinstance(d, Candidate) else str(d) for c, d in search.dated.items()
        }
        return Results(name, design, complete, best, search.survey, _dated=dated)

    def written(complete: bool = False) -> Results:
        results = gathered(complete)
        return output.write(results) if output and results.solutions else results

    if output:
        search.search.waiting = partial(output.write_interim, gathered)
        search.search.finishing = partial(output.begin_report, gathered, workers)
    results = None
    try:
        with closing(workers.pool):
            try:
                search.run(workers)
                navigated |= _with_budgets(search.budgets, name, workers)
            except MoonshootError:
                # Whatever has failed, the solutions that were finished before it are kept.
                written()
                raise
            results = written(complete=True)
            if output:
                output.add_report(results, workers)
    except KeyboardInterrupt:
        raise Interrupted(results or written()) from None
    return results


def _with_budgets(
    budgets: Mapping[Candidate, Budget], name: str, workers: Workers
) -> dict[Candidate, Reflown]:
    """Their samples are written and re-flown as solutions are, and count only if that succeeds."""
    samples = [Candidate(sample) for c, budget in budgets.items() for sample in budget.samples]
    job, solutions = partial(_reflown, name=name), [sample.solution for sample in samples]
    proofs = workers.each("Re-flying samples", job, solutions) if samples else ()
    flown = iter([Reflown(sample, *proof) for sample, proof in zip(samples, proofs, strict=True)])
    entries = {}
    for candidate, budget in budgets.items():
        own = [next(flown) for _ in budget.samples]
        sound = tuple(takewhile(lambda sample: sample.verdict.flyable, own))
        text, verdict = candidate.proof
        entries[candidate] = Reflown(candidate, text, verdict, budget, sound)
    return entries


def _reflown(solution: Solution, name: str) -> tuple[str, Verdict]:
    """Its file's text, and the verdict on that."""
    path = solution.trajectory
    if system := path.model.three_body:
        return (text := three_body_text(path)), judge_csv(text, system)
    return (text := oem_text(path, name, solution.spacecraft)), judge(parse_oem(text), path.model)


def _examined(solution: Solution, name: str) -> tuple[str, Verdict]:
    text, verdict = _reflown(solution, name)
    if not verdict.flyable:
        raise Unflyable(f"re-flown, {verdict.faults[0]}")
    return text, verdict
