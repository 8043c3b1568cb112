"""Solving a problem that comes with no guess."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import islice

from moonshoot.common import MoonshootError, in_chunks
from moonshoot.dynamics import Model
from moonshoot.dynamics.propagation import Trajectory, spliced
from moonshoot.initial_guess.direct import batches, in_order_of_promise, searched

from ._outline import Part, brief_of, going_on_from, stages_of
from ._solution import NoSolution, Solution

_TIMETABLES, _DRAFTS, _FINISHED = 144, 6, 2


def first_guesses(
    model: Model, parts: Sequence[Part], max_days: float, floors: Mapping[str, float]
) -> list[Trajectory]:
    """The most promising first. A flight with stops goes on from the cheapest way to each."""
    guesses: list[Trajectory] = []
    for number, stage in enumerate(stages := stages_of(parts)):
        flown = guesses[:1]
        spent = sum(path.end_time - path.start_time for path in flown) / model.day
        share = (max_days - spent) / (len(stages) - number)
        stage = [*map(going_on_from, flown), *stage[len(flown) :]]
        units = batches(brief_of(model, stage, share, floors), _TIMETABLES)
        found = in_chunks(lambda one: searched(units[one][0], False), len(units), 1, None)  # noqa: B023
        best = islice(in_order_of_promise(guess for each in found for guess in each), _DRAFTS)
        guesses = [
            spliced(flown[0], each.trajectory) if flown else each.trajectory for each in best
        ]
        if not guesses:
            raise NoSolution("no path between the ends was found to start from; give a guess")
    return guesses


def best_of(guesses: Sequence[Trajectory], solve: Callable[..., Solution], draft: bool) -> Solution:
    """Every guess is drafted, and the best are finished."""
    failures: list[MoonshootError] = []

    def solved(starts: Sequence[Trajectory | Solution], most: float, draft: bool) -> list[Solution]:
        found: list[Solution] = []
        for start in starts:
            try:
                found += [solve(start, draft=draft)] if len(found) < most else []
            except MoonshootError as failure:
                failures.append(failure)
        return sorted(found, key=lambda solution: solution.objective)

    drafts = solved(guesses, math.inf, draft=True)
    if found := drafts if draft else solved(drafts or guesses[:_FINISHED], _FINISHED, draft=False):
        return found[0]
    raise failures[-1 if drafts else 0]
