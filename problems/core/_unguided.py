"""Solving a problem that comes with no guess."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

from moonshoot.common import MoonshootError, in_chunks
from moonshoot.dynamics import Model
from moonshoot.dynamics.propagation import Trajectory, spliced
from moonshoot.initial_guess.direct import (
    FastGuess,
    batches,
    in_order_of_promise,
    searched,
)
from moonshoot.initial_guess.tours import guesses_of, toured
from moonshoot.problems.search import ByObjective, Candidate, Search
from moonshoot.problems.solutions import EngineTooWeak, NoSolution, Solution

from ._outline import Part, going_on_from, stages_of
from ._plan import UnfitGuess
from ._timetable import has_only_visits, tour_brief_of

# Three batches of timetables give guesses, of which the best six are drafted and two finished.
_TIMETABLES, _DRAFTS, _FINISHED = 144, 6, 2


def first_guesses(
    model: Model, parts: Sequence[Part], max_days: float, floors: Mapping[str, float]
) -> list[Trajectory]:
    """The most promising first. Stays of bounded length are searched together.

    From any other stop, a flight goes on from the cheapest way there.
    """
    guesses: list[Trajectory] = []
    if len(stages := stages_of(parts)) > 1 and has_only_visits(parts):
        asked = tour_brief_of(model, parts, max_days, floors)
        tours = toured(asked, _TIMETABLES, 0, _on_threads, lambda share: None)
        best = islice(in_order_of_promise(guesses_of(tours, False, _on_threads)), _DRAFTS)
        return _trajectories(best, [])
    for number, stage in enumerate(stages):
        flown = guesses[:1]
        spent = sum(path.end_time - path.start_time for path in flown) / model.day
        share = (max_days - spent) / (len(stages) - number)
        stage = [*map(going_on_from, flown), *stage[len(flown) :]]
        units = batches(tour_brief_of(model, stage, share, floors).briefs[0], _TIMETABLES)
        found = _on_threads(partial(searched, is_to_orbit=False), units)
        best = islice(in_order_of_promise(guess for each in found for guess in each), _DRAFTS)
        guesses = _trajectories(best, flown)
    return guesses


def _trajectories(guesses: Iterable[FastGuess], flown: list[Trajectory]) -> list[Trajectory]:
    paths = [spliced(flown[0], each.trajectory) if flown else each.trajectory for each in guesses]
    if not paths:
        raise NoSolution("no path between the ends was found to start from; give a guess")
    return paths


def _on_threads(job: Callable[..., Any], *columns: Sequence[Any]) -> Iterator[Any]:
    rows = list(zip(*columns, strict=True))
    return iter(in_chunks(lambda one: job(*rows[one][0]), len(rows), 1, None) if rows else ())


def best_of(guesses: Sequence[Trajectory], solve: Callable[..., Solution], draft: bool) -> Solution:
    """Every guess is drafted, and the best are finished. With no draft, the first guesses are."""
    errors: list[MoonshootError] = []

    def solved(
        guess: Trajectory, start: Solution | None = None, is_draft: bool = False
    ) -> Candidate:
        try:
            return Candidate(solve(start or guess, draft=is_draft))
        except MoonshootError as error:
            errors.append(error)
            raise

    contest = ByObjective(0 if draft else _FINISHED, rounds=len(guesses), is_persistent=True)
    search = Search(contest, partial(solved, is_draft=True), solved)
    archive = search.run(guesses if draft or len(guesses) > 1 else ())
    if not (draft or archive.drafts):
        archive = Search(contest, None, solved).run(guesses[:_FINISHED])
    if found := contest.best(archive.drafts if draft else archive.finished):
        return found[0].solution
    weak = [error for error in errors if isinstance(error, EngineTooWeak)]
    if isinstance(failure := (weak or errors)[-1 if archive.drafts else 0], UnfitGuess):
        raise NoSolution(f"the search found no guess that suits the phases ({failure}); give one")
    raise failure
