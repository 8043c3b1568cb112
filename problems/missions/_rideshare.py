"""The rideshare mission: from a given separation state to a periodic orbit, with no guess."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from moonshoot.common import Impact, InputError, check_fields, require
from moonshoot.common.pools import Workers
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import (
    EphemerisModel,
    Epoch,
    Periapsis,
    Spacecraft,
    State,
    Trajectory,
    propagate,
)
from moonshoot.dynamics.constants import DAY_S
from moonshoot.dynamics.states import apsides, apsis_speed, check_state
from moonshoot.initial_guess import PeriodicOrbit
from moonshoot.initial_guess.patching import (
    SHORTEST_TRANSFER_DAYS,
    Draft,
    Ends,
    PatchingGrid,
    is_low_ellipse,
    leaders,
    patch_apogees,
)
from moonshoot.initial_guess.periodic import gating
from moonshoot.optim.draft import ChainRules, Spheres
from moonshoot.optim.engine import engine_of, time_to_split
from moonshoot.problems.core import Problem, floors_of
from moonshoot.problems.generators import quasi_halos, reference_margin_days
from moonshoot.problems.navigation import Navigation
from moonshoot.problems.phases import Burn, Coast, Departure, Stay, gates_of
from moonshoot.problems.search import (
    Examiner,
    FamilyMission,
    FamilySearch,
    Found,
    Search,
    require_room,
    spread,
)
from moonshoot.problems.solutions import NoSolution, Solution
from moonshoot.problems.targets import as_target
from moonshoot.problems.targets.periodic import Passages

from ._rideshare_drafts import Drafted, Racing
from ._transfer_search import fast_guesses

# Beyond so many for each solution, a family's draft is too dear to become one.
_DRAFTS_PER_SOLUTION = 4
_MAX_LEGS, _MAX_BURN_M_S = 100_000_000, 2000
# The usual floor of a low ellipse, as a share of the altitude of its perigee.
_BELOW_PERIGEE = 0.7
# About the highest that a low ellipse is raised to.
_RAISED_APOGEE_KM = 1.5e6


class _DraftedSearch(FamilySearch):
    """Its drafts have been made already, and rank the families well."""

    _early_drafts, _cheapest_share = 0, 0.25


def _trade(draft: Draft) -> tuple[float, float]:
    return draft.arrival / DAY_S, draft.cost


# A failed search tells what the departure does by itself for a month.
_FIRST_DAYS = 30.0


@converts_units
@dataclass(frozen=True)
class Rideshare(FamilyMission):
    """From a separation state to a `Stay` in a periodic orbit, by apogee patching.

    Each of `effort` independent starts flies so many legs, which grow with each refinement, and
    drafts their guesses. Of up to `candidates` families the best are optimised to the end, until
    there are `solutions`, some of them chosen for their speed. A `guess` replaces the search.
    """

    departure: State
    target: Stay
    _: KW_ONLY
    max_tof_days: float = 365.0
    first_burn_after_hours: float = 24.0
    min_moon_altitude_km: float | None = None
    min_earth_altitude_km: float | None = None
    forward_legs: int = 150_000
    backward_legs: int = 100_000
    refinements: int = 6
    max_first_burn_m_s: float = 80.0
    max_insertion_m_s: float = 30.0
    candidates: int = 60
    solutions: int = 8
    guess: Trajectory | None = None
    spacecraft: Spacecraft | None = None
    earth_degree: int = 0
    moon_degree: int = 0
    shadows: bool = False
    max_burn_hours: float = math.inf
    max_eclipse_hours: float = math.inf
    j2: bool = False
    navigation: Navigation | None = None
    effort: int = 1
    seed: int = 0

    _advice = "Raise max_tof_days, lower the altitudes, or give a tolerance_km"

    def __post_init__(self) -> None:
        check_fields(self)
        if not isinstance(self.departure, State) or not isinstance(self.target, Stay):
            raise InputError("a Rideshare takes a State and a Stay")
        require("the orbit", self.target.orbit, PeriodicOrbit, "a periodic orbit")
        check_state(self.departure)
        self.target.check(EphemerisModel())
        self._check_limits()
        self._check_range("forward_legs", 1, _MAX_LEGS)
        self._check_range("backward_legs", 1, _MAX_LEGS)
        self._check_range("refinements", 0, 100)
        self._check_range("max_first_burn_m_s", 0.01, _MAX_BURN_M_S)
        self._check_range("max_insertion_m_s", 0.01, _MAX_BURN_M_S)
        shortest = self.first_burn_after_hours / 24 + SHORTEST_TRANSFER_DAYS
        shortest += gates_of(self.target).gate_days
        if self.max_tof_days <= shortest:
            raise InputError(
                f"max_tof_days is {self.max_tof_days:g}, but with first_burn_after_hours at "
                f"{self.first_burn_after_hours:g} the search needs more than {shortest:.1f} days; "
                "cheap transfers take 100 or more"
            )
        self._check_altitudes()
        start, margin = self.departure.epoch.tdb_s, reference_margin_days(self.target.orbit)
        beyond = self.max_tof_days + self.target.nominal_days + margin
        require_room("the epoch", start - margin * DAY_S, start + beyond * DAY_S)

    @property
    def problem(self) -> Problem:
        """The mission as phases, which every guess is solved against."""
        return Problem(
            Departure(self.departure),
            Coast(min_days=self.first_burn_after_hours / 24),
            Burn(),
            Coast(burns="optimal"),
            Burn(),
            self.target,
            max_tof_days=self.max_tof_days,
            min_altitude_km=self._floors_km,
            **self._real_settings,
        )

    @property
    def _search_problem(self) -> Problem:
        first, _, *rest = self.problem.phases
        return self.problem.simplified.replace(
            first, Coast(min_days=self._search_hours / 24), *rest
        )

    @property
    def _search_hours(self) -> float:
        """The wait for the first impulse. From a low ellipse an engine must begin before it."""
        model, vector, hours = self._model, self.departure.vector, self.first_burn_after_hours
        engine = engine_of(self.spacecraft, model, self.max_burn_hours)
        if engine is None or not is_low_ellipse(model, vector):
            return hours
        low, high = apsides(gm := model.gm("earth"), vector)
        speed, raised = (apsis_speed(gm, low, top) for top in (high, _RAISED_APOGEE_KM))
        burn = np.array([low, 0, 0, 0, speed, 0]), np.array([0, raised - speed, 0])
        return hours + 1.1 * time_to_split(model, *burn, self.departure.epoch.tdb_s, engine) / 3600

    def _begin(self, examiner: Examiner) -> Search:
        return (_DraftedSearch if self._trusts_drafts else FamilySearch)(self, examiner)

    @cached_property
    def _trusts_drafts(self) -> bool:
        """Whether the search's own drafts, which know of no engine or eclipse, cost the truth."""
        is_plain = (problem := self.problem).simplified is problem and math.isinf(
            self.max_eclipse_hours
        )
        is_plain &= not gating(self.target.orbit).circles_primary
        return is_plain and self.navigation is None and self.guess is None

    def _find(self, workers: Workers, seed: int) -> Found:
        workers.progress("Quasi-halos", 0.0)
        for module in (__name__, "scipy.integrate"):
            workers.pool.wake(module)
        ends, racing = self._ends
        workers.progress("Quasi-halos", 1.0)
        workers.progress("Apogee patching", 0.0)
        insertion_m_s = min(
            gating(self.target.orbit).entry_m_s(self.max_insertion_m_s), _MAX_BURN_M_S
        )
        sizes = self.forward_legs, self.backward_legs, self.refinements
        patching = patch_apogees(
            ends,
            PatchingGrid(*sizes, self.max_first_burn_m_s, insertion_m_s),
            seed,
            partial(racing.started, workers),
            workers.map,
            partial(workers.progress, "Apogee patching"),
        )
        if not patching.drafts:
            raise NoSolution(
                "no leg from the departure comes near a leg into the target orbit within "
                f"{self.max_tof_days:g} days{self._nearest_miss(workers)}. {self._left_alone}. "
                "Raise max_tof_days, or max_first_burn_m_s in [search], which is "
                f"{self.max_first_burn_m_s:g}"
            )
        most = min(self.candidates, _DRAFTS_PER_SOLUTION * self.solutions)
        chosen = spread(leaders(patching.drafts), _trade, most)
        guesses = [racing.guess(draft, ends.departures.coast) for draft in chosen]
        return Found(guesses, patching._replace(drafts=chosen))

    @cached_property
    def _ends(self) -> tuple[Ends, Racing]:
        """What all starts share."""
        coast = before_first_burn(self._search_problem, self.departure, self._search_hours)
        start, latest = self.departure.epoch.tdb_s, self._latest_insertion.tdb_s
        orbits, gates = quasi_halos(self.target, self._model, start, latest), gates_of(self.target)
        floors, days = floors_of(self.problem), (self.target.orbit.period_days, gates.guess_days)
        ends, passages = Ends.of(coast, orbits, *days, latest, floors), Passages(gates, orbits)
        deadline = start + self.max_tof_days * DAY_S
        course = ChainRules(
            ends.propagator.model, floors, Spheres(passages, passages.radius_km, deadline)
        )
        return ends, Racing(course, passages, deadline)

    def __getstate__(self) -> dict[str, Any]:
        """The mission travels with every solve, and a worker has no use for those megabytes."""
        return {key: value for key, value in vars(self).items() if key != "_ends"}

    def _draft(self, guess: Any) -> Solution:
        # A resonant orbit's references differ from date to date, so its drafts are only guesses.
        if not isinstance(guess, Drafted) or gating(self.target.orbit).circles_primary:
            return super()._draft(guess)
        draft = replace(guess.solution, spacecraft=self.spacecraft)
        if not self._trusts_drafts:
            return self._solved(True, draft)
        # The route is cached, so finding it here takes that work off the parent process.
        _ = draft._route
        return draft

    @property
    def _left_alone(self) -> str:
        """What becomes of the departure with no burn, which the first burn may have to mend."""
        start, days = self.departure.epoch.tdb_s, min(self.max_tof_days, _FIRST_DAYS)
        try:
            coast = propagate(self._model, start, self.departure.vector, start + days * DAY_S)
        except Impact as impact:
            day = (impact.time - start) / DAY_S
            return f"With no burn it hits the {impact.body.title()} on day {day:.1f}"
        times = coast.sample_times()
        offsets = self._model.to_body("moon", times, coast.states_at(times))
        nearest_km = min(math.hypot(*offset[:3]) for offset in offsets)
        return f"With no burn it comes within {nearest_km:,.0f} km of the Moon in {days:g} days"

    def _nearest_miss(self, workers: Workers) -> str:
        if not (found := fast_guesses(self.problem, 1, workers, "The nearest miss")):
            return ""
        least = found[0].predicted_dv_m_s
        return f'; in that time kind = "transfer" would take about {least:,.0f} m/s'

    @property
    def _model(self) -> EphemerisModel:
        return self._real_model.simplified

    @property
    def _latest_insertion(self) -> Epoch:
        return self.departure.epoch.plus_days(self.max_tof_days - gates_of(self.target).gate_days)

    def _usual_floor_km(self, body: str) -> float:
        usual = super()._usual_floor_km(body)
        return (
            min(usual, perigee_floor_km(self._model, self.departure)) if body == "earth" else usual
        )

    def _check_altitudes(self) -> None:
        model, orbit, time = self._model, self.target.orbit, self.departure.epoch.tdb_s
        for body in ("moon", "earth"):
            for name, end in (("the departure", self.departure), (f"the {orbit}", orbit)):
                self._require_above(body, name, as_target(end).lowest_over_km(model, body, time))


def perigee_floor_km(model: EphemerisModel, state: State) -> float:
    """A low ellipse passes many perigees, and needs room for the Sun and Moon to move them."""
    altitude_km = float(apsides(model.gm("earth"), state.vector)[0]) - model.radius("earth")
    is_low = is_low_ellipse(model, state.vector) and altitude_km > 0
    return float(round(_BELOW_PERIGEE * altitude_km)) if is_low else math.inf


def before_first_burn(problem: Problem, departure: State, hours: float) -> Trajectory:
    """The coast that must be flown as it is, or else `NoSolution`."""
    start = departure.epoch.tdb_s
    # The solver keeps events apart in time, so even a burn at once comes a moment late.
    wait_s = max(hours * 3600, 1.0)
    advice = "before the first burn is allowed; lower first_burn_after_hours"
    try:
        coast = propagate(problem.model, start, departure.vector, start + wait_s)
    except Impact as impact:
        raise NoSolution(f"{impact}, {advice}") from None
    for body, floor in floors_of(problem).items():
        found = coast.find(Periapsis(body))
        for time, state in zip(found.times, found.states, strict=True):
            distance = math.dist(state[:3], problem.model.body_states(body, time)[:3])
            if distance < floor:
                raise NoSolution(
                    f"the departure passes {distance - problem.model.radius(body):,.0f} km above "
                    f"the {body.title()} {advice} or min_{body}_altitude_km"
                )
    return coast
