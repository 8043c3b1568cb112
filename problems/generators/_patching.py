"""From a separation state to a periodic orbit, by patching legs at their apogees."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from moonshoot.common import Impact, InputError, key
from moonshoot.dynamics import EphemerisModel, Model, Periapsis, State, Trajectory, propagate
from moonshoot.dynamics.constants import DAY_S
from moonshoot.dynamics.states import apsides, apsis_speed
from moonshoot.initial_guess.patching import (
    SHORTEST_TRANSFER_DAYS,
    Ends,
    PatchingGrid,
    is_low_ellipse,
    leaders,
    patch_apogees,
)
from moonshoot.initial_guess.periodic import gating
from moonshoot.optim.draft import ChainRules, Spheres
from moonshoot.optim.engine import engine_of, time_to_split
from moonshoot.problems.phases import Stay, gates_of
from moonshoot.problems.search import spread
from moonshoot.problems.solutions import NoSolution
from moonshoot.problems.spec import (
    Context,
    Found,
    Generator,
    Leg,
    Spec,
    least_distances,
    require_room,
)
from moonshoot.problems.targets.periodic import Passages

from ._direct import fast_guesses
from ._quasi_halo import quasi_halos, reference_margin_days
from ._racing import Racing
from ._slow import days_allowed, require_help_of_sun

_MAX_LEGS, _MAX_BURN_M_S = 100_000_000, 2000
# The usual floor of a low ellipse, as a share of the altitude of its perigee.
_BELOW_PERIGEE = 0.7
# About the highest that a low ellipse is raised to.
_RAISED_APOGEE_KM = 1.5e6
# A failed search tells what the departure does by itself for a month.
_FIRST_DAYS = 30.0
# The revolutions that an engine's burn is split over must be whole ones, which takes some slack.
_SPLITTING_ROOM = 1.1


@dataclass(frozen=True)
class ApogeePatching(Generator):
    """It drafts its guesses itself, and gives the best of up to `families` families."""

    families: int
    forward_legs: int = key(150_000, "Legs flown from the departure.", 1, _MAX_LEGS)
    backward_legs: int = key(100_000, "Legs flown back from the target.", 1, _MAX_LEGS)
    refinements: int = key(6, "Each is two rounds of growth, hops and drafts.", 0, 100)
    max_first_burn_m_s: float = key(
        80.0, "The edge of the forward grid, which a solution may pass.", 0.01, _MAX_BURN_M_S
    )
    max_insertion_m_s: float = key(30.0, "The same for the backward grid.", 0.01, _MAX_BURN_M_S)

    def check(self, leg: Leg, spec: Spec) -> None:
        require_help_of_sun(leg, spec)
        if not (isinstance(leg.origin, State) and isinstance(leg.target, Stay)):
            raise InputError("it leads from a state to a periodic orbit")
        days, hours = days_allowed(leg, spec), spec.first_burn_after_hours
        if days <= (least := hours / 24 + SHORTEST_TRANSFER_DAYS + gates_of(leg.target).gate_days):
            raise InputError(
                f"max_tof_days is {days:g}, but with first_burn_after_hours at {hours:g} the "
                f"search needs more than {least:.1f} days; cheap transfers take 100 or more",
                key="max_tof_days",
            )
        start, margin = leg.departures[0], reference_margin_days(leg.target.orbit)
        beyond = days + leg.target.nominal_days + margin
        require_room("the epoch", start - margin * DAY_S, start + beyond * DAY_S)

    def guesses(self, leg: Leg, context: Context) -> Found:
        workers = context.workers
        workers.progress("Quasi-halos", 0.0)
        for module in ("moonshoot.problems", "scipy.integrate"):
            workers.pool.wake(module)
        if self not in context.kept:
            context.kept[self] = _ends_and_racing(leg, context.spec)
        ends, racing = context.kept[self]
        workers.progress("Quasi-halos", 1.0)
        workers.progress("Apogee patching", 0.0)
        insertion_m_s = gating(leg.target.orbit).entry_m_s(self.max_insertion_m_s)
        sizes = self.forward_legs, self.backward_legs, self.refinements
        patching = patch_apogees(
            ends,
            PatchingGrid(*sizes, self.max_first_burn_m_s, min(insertion_m_s, _MAX_BURN_M_S)),
            context.seed,
            partial(racing.started, workers),
            workers.map,
            partial(workers.progress, "Apogee patching"),
        )
        if not patching.drafts:
            raise NoSolution(self._advice(leg, context))
        best = leaders(patching.drafts)
        chosen = spread(best, lambda draft: (draft.arrival / DAY_S, draft.cost), self.families)
        guesses = [racing.guess(draft, ends.departures.coast) for draft in chosen]
        return Found(guesses, patching._replace(drafts=chosen))

    def _advice(self, leg: Leg, context: Context) -> str:
        days, instead = days_allowed(leg, context.spec), ""
        if fast := fast_guesses(context.problem, 1, context.workers, "The nearest miss")[0]:
            least = fast[0].predicted_dv_m_s
            instead = f'; in that time kind = "transfer" would take about {least:,.0f} m/s'
        alone = left_alone(context.spec.search_model, leg.origin, min(days, _FIRST_DAYS))
        return (
            "no leg from the departure comes near a leg into the target orbit within "
            f"{days:g} days{instead}. {alone}. Raise max_tof_days, or max_first_burn_m_s in "
            f"[search], which is {self.max_first_burn_m_s:g}"
        )

    def __str__(self) -> str:
        return "apogee patching"


def _ends_and_racing(leg: Leg, spec: Spec) -> tuple[Ends, Racing]:
    """What all starts share."""
    model, state, gates = spec.search_model, leg.origin, gates_of(leg.target)
    days, floors, start = days_allowed(leg, spec), least_distances(spec), state.epoch.tdb_s
    coast = before_first_burn(model, spec.floors_km, state, first_impulse_hours(spec, state))
    latest, deadline = state.epoch.plus_days(days - gates.gate_days).tdb_s, start + days * DAY_S
    orbits = quasi_halos(leg.target, model, start, latest)
    ends = Ends.of(coast, orbits, leg.target.orbit.period_days, gates.guess_days, latest, floors)
    passages = Passages(gates, orbits)
    spheres = Spheres(passages, passages.radius_km, deadline)
    return ends, Racing(ChainRules(ends.propagator.model, floors, spheres), passages, deadline)


def first_impulse_hours(spec: Spec, state: State) -> float:
    """The wait for the first impulse. From a low ellipse an engine must begin before it."""
    model, hours = spec.model.simplified, spec.first_burn_after_hours
    engine = engine_of(spec.spacecraft, model, spec.max_burn_hours)
    if engine is None or not is_low_ellipse(model, state.vector):
        return hours
    low, high = apsides(gm := model.gm("earth"), state.vector)
    speed, raised = (apsis_speed(gm, low, top) for top in (high, _RAISED_APOGEE_KM))
    burn = np.array([low, 0, 0, 0, speed, 0]), np.array([0, raised - speed, 0])
    split_s = time_to_split(model, *burn, state.epoch.tdb_s, engine)
    return hours + _SPLITTING_ROOM * split_s / 3600


def left_alone(model: Model, state: State, days: float) -> str:
    """What becomes of the departure with no burn, which the first burn may have to mend."""
    start = state.epoch.tdb_s
    try:
        coast = propagate(model, start, state.vector, start + days * DAY_S)
    except Impact as impact:
        day = (impact.time - start) / DAY_S
        return f"With no burn it hits the {impact.body.title()} on day {day:.1f}"
    times = coast.sample_times()
    offsets = model.to_body("moon", times, coast.states_at(times))
    nearest_km = min(math.hypot(*offset[:3]) for offset in offsets)
    return f"With no burn it comes within {nearest_km:,.0f} km of the Moon in {days:g} days"


def perigee_floor_km(model: EphemerisModel, state: State) -> float:
    """A low ellipse passes many perigees, and needs room for the Sun and Moon to move them."""
    altitude_km = float(apsides(model.gm("earth"), state.vector)[0]) - model.radius("earth")
    is_low = is_low_ellipse(model, state.vector) and altitude_km > 0
    return float(round(_BELOW_PERIGEE * altitude_km)) if is_low else math.inf


def before_first_burn(
    model: Model, floors_km: dict[str, float], departure: State, hours: float
) -> Trajectory:
    """The coast that must be flown as it is, or `NoSolution` if it passes below an altitude."""
    start = departure.epoch.tdb_s
    # The solver keeps events apart in time, so even a burn at once comes a moment late.
    wait_s = max(hours * 3600, 1.0)
    advice = "before the first burn is allowed; lower first_burn_after_hours"
    try:
        coast = propagate(model, start, departure.vector, start + wait_s)
    except Impact as impact:
        raise NoSolution(f"{impact}, {advice}") from None
    for body, floor_km in floors_km.items():
        found = coast.find(Periapsis(body))
        for time, state in zip(found.times, found.states, strict=True):
            km = math.dist(state[:3], model.body_states(body, time)[:3]) - model.radius(body)
            if km < floor_km:
                raise NoSolution(
                    f"the departure passes {km:,.0f} km above the {body.title()} {advice} or "
                    f"min_{body}_altitude_km"
                )
    return coast
