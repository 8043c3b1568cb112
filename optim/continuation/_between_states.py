"""The draft of a flight from one state to another with a set number of burns.

A burn in a guess often sits on a ridge, such as a periapsis, with an optimum to either side. So the
guess races against copies of itself in which one burn comes a node earlier or later.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.optim.draft import ChainDescent, ChainRules, Chains, Drafts, Progress, laid
from moonshoot.optim.transcription import Itinerary, Mesh, build_mesh, floor_of, path_limits

from ._run import Stage

_ROUGH_STEPS = 2  # The first steps have no second derivatives, which lets them go far.
# A chain has settled if its gap and its step are this small, in a node's scales.
_SETTLED_GAP = 2e-4
_SETTLED_STRIDE = 5e-3
_WIDEST_GAP = 0.03  # The continuation's polish cannot start from a wider one.
_SLIGHT_DAMPING = 0.05  # This is a share of the cost.
_MOST_SHIFTED = 4  # Later burns are not shifted, which bounds the work.


class _Heat(NamedTuple):
    """After its `steps`, the best few chains go on, if they are within a `margin` of the best."""

    steps: int
    margin: float
    survivors: int


# The race ends early once the cheapest chain has settled.
_HEATS = _Heat(5, 0.1, 3), _Heat(6, 0.03, 2), _Heat(25, 0.0, 1), _Heat(35, 0.0, 1)


def between_states(
    itinerary: Itinerary, guess: Trajectory, goal: Array
) -> tuple[Mesh, Stage] | None:
    """None if the itinerary asks more than such a draft knows of, or if no chain gets there.

    The `goal` is the state that six of its conditions ask for after the last burn. Its inequalities
    are left for IPOPT.
    """
    if not _is_plain(itinerary):
        return None
    model, last = itinerary.model, itinerary.waypoints[-1]
    floors = {body: floor_of(itinerary, body) for body in model.bodies if model.radius(body) > 0}
    goal_time = last.time if last.is_time_fixed else np.nan
    course = ChainRules(model, floors, goal=np.append(goal, goal_time))
    own, cost = _first_chain(itinerary, guess, course)
    rivals = [own, *_shifted(own)]
    chains = Chains.joined([c._replace(owners=c.owners + n) for n, c in enumerate(rivals)])
    drafts, steps = _raced(course, Drafts.of(course, chains, np.full(len(rivals), cost)))
    chain, progress = drafts
    if not (progress.costs[0] < np.inf and progress.gaps[0] < _WIDEST_GAP):
        return None
    is_waypoint = chain.is_event.copy()
    is_waypoint[[0, -1]] = True
    times = chain.times.copy()
    times[-1] = last.time if last.is_time_fixed else times[-1]
    flight = chain._replace(times=times).trajectory(model), tuple(times[is_waypoint].tolist())
    return build_mesh(itinerary, *flight, 0.0, burns_everywhere=False), Stage(
        name="compiled draft",
        nodes=len(times),
        smoothing_m_s=float(progress.smoothings[0]),
        damping=float(progress.dampings[0]),
        iterations=steps,
        converged=bool(_are_settled(progress)[0]),
        dv_m_s=float(progress.costs[0]),
    )


def _is_plain(itinerary: Itinerary) -> bool:
    """Whether only burns lie between its ends, and only their sum counts."""
    first, *between, _ = waypoints = itinerary.waypoints
    return (
        first.state is not None
        and first.is_time_fixed
        and all(w.burn and w.slides and not w.is_time_fixed and w.state is None for w in between)
        and sum(w.burn for w in waypoints) >= 2
        and not any(w.burns_after or w.hidden or w.burn_weight != 1 for w in waypoints)
        and sum(row.lower == row.upper for row in itinerary.constraints) == 6
        and not (itinerary.costs or itinerary.dynamics or itinerary.path_constraints)
        and not path_limits(itinerary)
        and itinerary.dv_weight > 0
    )


def _first_chain(
    itinerary: Itinerary, guess: Trajectory, course: ChainRules
) -> tuple[Chains, float]:
    """Along the guess, and a rough cost. Its jumps between the ends start as gaps, not burns."""
    model, waypoints = itinerary.model, itinerary.waypoints
    events = np.array([waypoint.time for waypoint in waypoints])
    times = np.union1d(events, guess._records[0].clip(events[0], events[-1]))
    starts = Chains.of(0, times, guess.states_at(times))
    starts = starts._replace(is_event=np.isin(times, [w.time for w in waypoints if w.burn]))
    chain = laid(model, starts, starts.end_times, course.floors)
    first, last = waypoints[0].state, guess.states_at(events[-1], before_burn=True)
    assert first is not None
    chain.dvs[0] = (chain.states[0, 3:] - first[3:]) * waypoints[0].burn
    chain.dvs[-1] = (course.goal[3:6] - last[3:]) * waypoints[-1].burn
    chain.states[0], chain.states[-1] = first, course.goal[:6]
    chain.states[-1, 3:] -= chain.dvs[-1]
    return chain, model.speed_unit_m_s * float(np.linalg.norm(chain.dvs, axis=1).sum())


def _shifted(chain: Chains) -> Iterator[Chains]:
    for node in 1 + np.flatnonzero(chain.is_event[1:-1])[:_MOST_SHIFTED]:
        for other in (node - 1, node + 1):
            if 0 < other < len(chain.times) - 1 and not chain.is_event[other]:
                is_event = chain.is_event.copy()
                is_event[[node, other]] = False, True
                yield chain._replace(is_event=is_event)


def _raced(course: ChainRules, drafts: Drafts) -> tuple[Drafts, int]:
    """The one chain that is left, and the steps that it has taken."""
    taken = 0
    for steps, margin, most in _HEATS:
        descent = ChainDescent(course, drafts)
        for _ in range(steps):
            costs = descent.progress.costs
            if _are_settled(descent.progress)[costs.argmin()] or costs.min() == np.inf:
                break
            descent.step(is_exact=taken >= _ROUGH_STEPS)
            taken += 1
        scores = descent.progress.costs * (1 + descent.progress.gaps)
        order = np.argsort(scores)[:most]
        drafts = descent.drafts.take(order[~(scores[order] > (1 + margin) * scores[order[0]])])
    return drafts, taken


def _are_settled(progress: Progress) -> Array:
    """A short step says so only if it was hardly damped."""
    is_free = progress.dampings < _SLIGHT_DAMPING * progress.costs
    is_still = (progress.gaps < _SETTLED_GAP) & (progress.strides < _SETTLED_STRIDE)
    return np.asarray(is_still & is_free)
