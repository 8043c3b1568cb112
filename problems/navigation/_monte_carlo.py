"""The budgets of solutions, with the work cut into units for any pool of workers."""

import operator
import warnings
from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from moonshoot.common import MoonshootError
from moonshoot.common.pools import Workers
from moonshoot.dynamics import Trajectory
from moonshoot.initial_guess.rows import stacked
from moonshoot.problems.solutions import Solution, standing_alone

from ._budget import Budget, Kept, rank_of
from ._design import GuidanceDesign, designed
from ._errors import Navigation
from ._flights import Guidance, SampleFlights
from ._keeping import Keeping, keeping_of
from ._own_days import in_words, require_after_wait

SAMPLE_PERCENTS = 50, 99


def budgets(
    solutions: Sequence[Solution], navigation: Navigation, workers: Workers
) -> list[Budget]:
    for solution in solutions:
        require_after_wait(navigation, solution.terms.wait_hours)
    jobs = [partial(job, each, navigation) for job in (designed, _keeping) for each in solutions]
    plans: list[Any] = list(workers.each("Placing corrections", operator.call, jobs))
    designs: list[GuidanceDesign] = plans[: len(solutions)]
    keepings: list[Keeping | str] = plans[len(solutions) :]
    guidances = [each.guidance for each in plans if not isinstance(each, str)]
    units = [(guidance, number) for guidance in guidances for number in guidance.batches]
    batches = workers.each("Monte Carlo", Guidance.fly_batch, *zip(*units, strict=True))
    flown = {each: stacked(islice(batches, len(each.batches))) for each in guidances}
    workers.progress("Monte Carlo", 1.0)
    found = []
    for solution, design, keeping in zip(solutions, designs, keepings, strict=True):
        for clause in in_words(design.passed_over):
            warnings.warn(f"the flight of {solution.total_m_s:,.2f} m/s has {clause}", stacklevel=1)
        totals = design.guidance.totals_m_s(own := flown[design.guidance])
        order = np.argsort(totals, kind="stable")
        chosen = (int(order[rank_of(percent, len(order))]) for percent in SAMPLE_PERCENTS)
        samples = tuple(_sample(solution, design.guidance, n) for n in chosen if own.has_arrived[n])
        kept = None if isinstance(keeping, str) else _kept(keeping, flown[keeping.guidance])
        failure = keeping if isinstance(keeping, str) else ""
        found.append(Budget(solution, navigation, totals, samples, design, own, kept, failure))
    return found


def _keeping(solution: Solution, navigation: Navigation) -> Keeping | str:
    """Or why it could not be flown, which must not cost the rest of the budget."""
    try:
        return keeping_of(solution, navigation) or ""
    except MoonshootError as failure:
        return str(failure)


def _kept(keeping: Keeping, flown: SampleFlights) -> Kept:
    rates = flown.burns_m_s.sum(axis=1) / keeping.years
    return Kept(keeping.law, keeping.years, flown.if_arrived(rates))


def _sample(solution: Solution, guidance: Guidance, number: int) -> Solution:
    """Flown again alone, and coasted on at each end for as long as the solution is."""
    flown, fleet = guidance.fly_one(number)
    path, nominal = Trajectory(solution.model, fleet.segments), solution.trajectory
    end, tail = path.end_time, nominal.end_time - guidance.arrival.place.time
    if solution.departure_time > nominal.start_time or tail:
        path = path.spanning(nominal.start_time, end + tail)
    return standing_alone(
        solution,
        path,
        guess=nominal,
        status="feasible",
        arrival_time=solution.arrival_time if guidance.arrival.ending == "stay" else end,
        insertion_m_s=None if solution.insertion_m_s is None else float(flown.insertions_m_s[0]),
        events={},
        stages=(),
    )
