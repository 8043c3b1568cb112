"""Targets that are one coast, to be met at any point of it: a trajectory, or a periodic orbit.

To be on a path at a free phase is to coast for a free time to a fixed point of it, the anchor. That
coast is cut from the solution.
"""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np

from moonshoot.common import InputError, PropagationError
from moonshoot.dynamics import Model
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.ephemeris import forgetters
from moonshoot.dynamics.propagation import Segment, Trajectory, propagate, spliced
from moonshoot.initial_guess.direct import Node, OnPaths
from moonshoot.initial_guess.periodic import PeriodicOrbit, gating, references_between
from moonshoot.problems.core import End, Event, Plan, Request, UnfitGuess
from moonshoot.problems.solutions import NoSolution
from moonshoot.problems.spirals import Followed

from ._target import Target
from .periodic import Following, Gates, References, Tube, Visit, references

# What keeps an anchor, which is the latest event of its plan, on the path.
_Hold = Callable[[Event], None]
# Half a day of the 9:2 NRHO, which takes a guess from its perilune to where the orbit is slow.
_RETRY_REVOLUTIONS = 0.08
# An orbit with a higher stability index is left for next to nothing, but not for nothing at all.
_UNSTABLE = 3
# An anchor in the ephemeris is a polynomial through seven references. Its error is a share of the
# orbit's size, which comes to a kilometre for a halo orbit about the Moon.
_PATHS, _ANCHOR_ERROR = 7, 1.5e-5
# A guess is on the orbit if, half a revolution on, it is within 15% of the orbit's size of it.
_ON_ORBIT = 0.15
# In revolutions. An unstable orbit magnifies the error of the polynomial along a coast.
_MOST_COAST = 1.2
# A search has 24 references on offer at any date, and the solver frees the phase between them.
_SEARCHED_PHASES = 24
# Of the secondary's orbit: how long a flight to a periodic orbit may take, if nothing limits it.
_USUAL_RADIANS = 4.0


class _PathTarget(Target):
    is_final = True

    @property
    def _is_unstable(self) -> bool:
        return False

    @abstractmethod
    def _to_anchor(self, plan: Plan, time: float, direction: int) -> tuple[Trajectory, _Hold]:
        """The path between `time` and an anchor, which is later if `direction` is 1."""

    def constrain(self, plan: Plan, time: float) -> None:
        coast, hold = self._to_anchor(plan, time, 1)
        plan.events[-1].time, plan.events[-1].steers = time, self._is_unstable
        plan.guess = spliced(plan.guess.spanning(plan.guess.start_time, time), coast)
        plan.coast()
        anchor = plan.event()
        anchor.time, anchor.hidden = coast.end_time, True
        hold(anchor)

    def depart(self, plan: Plan, name: str | None) -> None:
        time = plan.known.get(name or "", plan.span[0])
        coast, hold = self._to_anchor(plan, time, -1)
        anchor = plan.event()
        anchor.time, anchor.hidden = coast.start_time, True
        hold(anchor)
        plan.guess = spliced(coast, plan.guess.spanning(time, plan.guess.end_time))
        plan.coast()
        event = plan.event(name, slides=True)
        event.time, event.steers = time, self._is_unstable

    def arrive(self, plan: Plan, name: str | None) -> None:
        self.constrain(plan, plan.known.get(name or "", plan.span[1]))


class TrajectoryTarget(_PathTarget):
    def __init__(self, path: Trajectory) -> None:
        self._path = path

    def check(self, model: Model) -> None:
        if self._path.model != model or self._path.impulses:
            raise InputError("a Trajectory to meet must be one coast, in the problem's model")

    def stand_in(self, model: Model) -> End:
        return on_trajectory(self._path)

    def _to_anchor(self, plan: Plan, time: float, direction: int) -> tuple[Trajectory, _Hold]:
        path = self._path
        if not path.start_time < time < path.end_time:
            raise UnfitGuess(
                "the guess must meet the target Trajectory within that one's own times"
            )
        # An unstable orbit magnifies its own small gaps, so the anchor must not be far.
        anchor = time + 2 * direction * (plan.span[1] - plan.span[0])
        coast = path.between(*sorted((time, min(max(anchor, path.start_time), path.end_time))))
        return coast, partial(_fix, coast, direction, True)


class PeriodicTarget(_PathTarget):
    def __init__(self, orbit: PeriodicOrbit) -> None:
        self._orbit = orbit

    @property
    def _is_unstable(self) -> bool:
        return self._orbit.stability_index > _UNSTABLE

    def check(self, model: Model) -> None:
        self._orbit.check(model)

    def stay(
        self, revolutions: float, min_days: float, tolerance_km: float | None, name: str | None
    ) -> Following:
        settings = self._orbit, revolutions, min_days, name
        return Tube(*settings) if tolerance_km is None else Gates(*settings, tolerance_km)

    def visit(
        self, min_days: float, max_days: float, tolerance_km: float | None, name: str | None
    ) -> Following:
        return Visit(self._orbit, 0.0, min_days, name, max_days, tolerance_km)

    def summary(self) -> dict[str, Any]:
        return self._orbit.summary()

    def __str__(self) -> str:
        return str(self._orbit)

    def stand_in(self, model: Model, stay_days: float = 0.0) -> End:
        """A guess that arrives follows the orbit for `stay_days`."""
        orbit = self._orbit

        def node(request: Request) -> Node:
            stay = stay_days * model.day * (not request.is_start)
            return OnPaths(
                model, _paths_on(orbit, model, stay, *request[1:3]), *request[3:], stay=stay
            )

        source = Followed(partial(_paths_on, orbit, model, stay := stay_days * model.day), stay)
        return End(node, _USUAL_RADIANS / orbit.system.day, is_periodic=True, source=source)

    def lowest_over_km(self, model: Model, body: str, time: float) -> float:
        orbit = self._orbit
        if body not in orbit.system.bodies:
            return super().lowest_over_km(model, body, time)
        return orbit.least_distance_km(body) - model.radius(body) * model.length_unit_km

    def _to_anchor(self, plan: Plan, time: float, direction: int) -> tuple[Trajectory, _Hold]:
        orbit, model = self._orbit, plan.model
        state = plan.guess.states_at(time, before_burn=direction < 0)
        if orbit.system != model:
            plan.retry_margins[direction > 0] = _RETRY_REVOLUTIONS * orbit.period_days * model.day
            own = self._half_a_revolution_on(plan, time, state, direction)
            anchor = own.nodes[0].time
            coast = own.path.spanning(*sorted((time, anchor)))
            # A guess that is on the orbit already knows its own date better than its phase tells.
            flown = Trajectory(model, [Segment(np.array([time]), state[None])])
            with suppress(PropagationError):
                flown = flown.spanning(*sorted((time, anchor)))
                miss = np.linalg.norm((flown.states_at(anchor) - coast.states_at(anchor))[:3])
                coast = (
                    flown if miss * model.length_unit_km < _ON_ORBIT * orbit.apolune_km else coast
                )
            return coast, partial(self._hold, plan, own, direction)
        end = time + direction * orbit.period / 2
        coast = propagate(model, time, orbit.states_at(orbit.phase_of(state)), end)
        return coast, partial(_fix, coast, direction, False)

    def _half_a_revolution_on(
        self, plan: Plan, time: float, state: Array, direction: int
    ) -> References:
        """At a node, since those avoid close passes, where an error of timing is a large miss."""
        orbit, model = self._orbit, plan.model
        phase, count = orbit.phase_of(state, model, time), gating(orbit).nodes
        node = round((phase + direction / 2) * count)
        date = time + (node / count - phase) * orbit.period_days * model.day
        error_km = _ANCHOR_ERROR * orbit.apolune_km
        return references(
            orbit, model, date, range(node, node + 1), _PATHS, error_km, plan.is_draft
        )

    def _hold(self, plan: Plan, own: References, direction: int, anchor: Event) -> None:
        name, days = f"the orbit of {plan.label}", _MOST_COAST * self._orbit.period_days
        first, last = sorted((plan.here, plan.here - direction))
        plan.limit_days(name, first, last, 0.0, days)
        plan.trust(first, last, 0.0, days * plan.model.day)
        own.nodes[0].match(plan, name)


def on_trajectory(path: Trajectory) -> End:
    """Anywhere along a path, but for its very ends."""
    margin = 1e-6 * (path.end_time - path.start_time)
    span = path.start_time + margin, path.end_time - margin
    return End(
        lambda r: OnPaths(r.model, [Trajectory(r.model, path.segments)], *r[3:]),
        12.0,
        span,
        source=Followed(lambda *_: [path]),
    )


# A search and its porkchop ask for the same.
@lru_cache(maxsize=2)
def _paths_on(
    orbit: PeriodicOrbit, model: Model, stay: float, first: float, last: float
) -> list[Trajectory]:
    if not (paths := references_between(orbit, model, first, last, _SEARCHED_PHASES, stay)):
        raise NoSolution(f"no ballistic path follows the {orbit} at those dates")
    return paths


forgetters.append(_paths_on.cache_clear)


def _fix(coast: Trajectory, direction: int, is_time_fixed: bool, anchor: Event) -> None:
    end = -1 if direction > 0 else 0
    anchor.state, anchor.is_time_fixed = coast.segments[end].states[end], is_time_fixed
