"""One periodic orbit."""

import math
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.common import Impact, InputError, PropagationError, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.models import CR3BP, Model
from moonshoot.dynamics.propagation import (
    Apoapsis,
    Flow,
    Periapsis,
    Segment,
    Trajectory,
    propagate,
)
from moonshoot.dynamics.states import from_cr3bp
from moonshoot.dynamics.time import Epoch

from ._continuation import stability_indices

MAX_PERIOD = 200.0
_MAX_REVOLUTIONS = 10_000
# Catalogues give planar orbits a z of rounding error.
_FLAT = 1e-10
# Catalogues give at least four digits, so a larger correction leads to some other orbit.
_LARGEST_CORRECTION = 1e-3


@converts_units
@dataclass(frozen=True, eq=False)
class PeriodicOrbit:
    """The orbit of a CR3BP through a nondimensional `state`, in the barycentric rotating frame.

    Both `state` and `period` are corrected, by as little as makes the orbit close. If that is more
    than 0.001, or if the orbit hits a body, it is refused.
    """

    state: Array = field()
    period: float = field()
    _: KW_ONLY
    system: CR3BP = field(default=CR3BP(), repr=False)
    name: str = "periodic orbit"
    _family: Any = field(default=None, init=False, repr=False)

    # Whether the ephemeris is known to have coasts that follow it for a year.
    _lasts_for_years = False

    def __post_init__(self) -> None:
        require("system", self.system, CR3BP, "a CR3BP")
        require("name", self.name, str, "text")
        require("period", self.period, float | int | np.number, "a number")
        if not 0 < self.period <= MAX_PERIOD:
            raise InputError(
                f"period is nondimensional, above 0 and at most {MAX_PERIOD:g}, not {self.period}"
            )
        given = checked_state(self.system, self.state)
        (state,), (period,) = corrected(self.system, given[None], np.array([self.period]))
        for name, point in self.system.libration_points().items():
            if math.dist(given, point) < 1e-8 or math.dist(state, point) < 1e-8:
                raise InputError(f"state is at rest at {name}, so it takes no period")
        if np.isnan(period):
            raise InputError(
                "the orbit does not close, and none near it does. Check the period and the mass "
                "ratio, and give more digits"
            )
        state.flags.writeable = False
        object.__setattr__(self, "state", state)
        object.__setattr__(self, "period", float(period))
        try:
            _ = self.revolution
        except Impact as impact:
            raise InputError(f"the orbit hits the {impact.body.title()}") from None
        except PropagationError as error:
            raise InputError(str(error)) from None

    @cached_property
    def period_days(self) -> float:
        """The period in days. `period` is the same in the system's unit of time."""
        return self.period * self.system.time_unit_s / DAY_S

    @property
    def jacobi_constant(self) -> float:
        """The orbit's Jacobi constant, which is nondimensional."""
        return float(self.system.jacobi_constant(self.state))

    @property
    def stability_index(self) -> float:
        """`(|m| + 1/|m|) / 2` for the largest Floquet multiplier m: 1 if stable, more if not."""
        return float(stability_indices(self.system, self.state, self.period)[0])

    @property
    def apolune_km(self) -> float:
        """The greatest distance from the centre of the secondary."""
        return float(self.apsides(Apoapsis(self.system.bodies[1]))[1].max())

    @property
    def perilune_km(self) -> float:
        """The least distance from the centre of the secondary."""
        return self.least_distance_km(self.system.bodies[1])

    @converts_units
    def states_at(self, phases: ArrayLike) -> Array:
        """Nondimensional states in the rotating frame, at phases counted in revolutions."""
        return self.revolution.states_at(np.mod(phases, 1.0) * self.period)

    @converts_units
    def guess(
        self, model: Model, time: Epoch | str | float, revolutions: float, *, phase: float = 0.0
    ) -> Trajectory:
        """The orbit laid onto a model, from `phase` at `time`. It is exact in its CR3BP only."""
        if not 0 < revolutions <= _MAX_REVOLUTIONS:
            raise InputError(f"revolutions must be above 0 and at most {_MAX_REVOLUTIONS:,}")
        end = phase + revolutions
        phases = np.array([phase, *self._guess_phases(phase, end), end])
        times = model.time_of(time) + (phases - phase) * self.period_days * model.day
        states = self.laid_on(model, times, self.states_at(phases))
        return Trajectory(model, [Segment(times, states)])

    def check(self, model: Model) -> None:
        """Raise `InputError` unless the model is the orbit's own, or has its bodies for real."""
        is_real = model.has_ephemeris and {"moon", *self.system.bodies} <= set(model.bodies)
        is_real &= self.system.bodies in (("earth", "moon"), ("sun", "earth"))
        if not (is_real or model.three_body == self.system):
            raise InputError(f"the {self} belongs to another system than {model}")

    @converts_units
    def laid_on(self, model: Model, times: Array, states: Array) -> Array:
        """Nondimensional states of the orbit in a model's frame and units, at those times."""
        self.check(model)
        return from_cr3bp(self.system, times, states) if model.has_ephemeris else states

    def least_distance_km(self, body: str) -> float:
        """The least distance from the centre of one of its system's bodies."""
        return float(self.apsides(Periapsis(body))[1].min())

    def apsides(self, event: Periapsis | Apoapsis) -> tuple[Array, Array]:
        """The phases of its apsides of that kind, and their distances in km."""
        known = self.__dict__.setdefault("_known_apsides", {})
        if event not in known:
            # An apsis at phase 0 is only found from before it.
            path = self.revolution.spanning(-0.0123 * self.period, 0.9877 * self.period)
            found, body = path.find(event), self.system.index_of(event.body)
            distances = self.system.distances(found.states)[:, body] * self.system.length_km
            known[event] = found.times / self.period % 1, distances
        return known[event]

    @converts_units
    def phase_of(self, state: Array, model: Model | None = None, time: float = 0.0) -> float:
        """The phase at which the orbit is nearest to a state. Velocity tells its loops apart.

        The state may be another `model`'s, which the orbit is then laid onto at `time`.
        """
        model, times = model or self.system, self.revolution.sample_times(32)
        length = model.length_unit_km / self.system.length_km
        weights = np.repeat([length, 0.1 * (model.speed_unit_m_s / self.system.speed_unit_m_s)], 3)

        def laid(states: Array) -> Array:
            return self.laid_on(model, np.full(len(states), time), states)

        misses = (laid(self.revolution.states_at(times)) - state) * weights
        phase = times[np.linalg.norm(misses, axis=1).argmin()] / self.period
        for _ in range(4):
            here, ahead = laid(self.states_at([phase, phase + 1e-6]))
            slope = (ahead - here) * weights / 1e-6
            phase += np.clip((state - here) * weights @ slope / (slope @ slope), -1e-3, 1e-3)
        return float(phase % 1)

    def __str__(self) -> str:
        return f"{self.period_days:.4g}-day {self.name}"

    @cached_property
    def revolution(self) -> Trajectory:
        """One period of the orbit in its CR3BP, from phase 0."""
        return propagate(self.system, 0.0, self.state, self.period)

    def summary(self) -> dict[str, Any]:
        """What a run's `summary.json` says of it."""
        keys = "period", "jacobi_constant", "stability_index"
        numbers = {key: getattr(self, key) for key in keys}
        shape = {"period_days": self.period_days, "state": self.state.tolist()}
        return {"system": "-".join(self.system.bodies)} | self._choice | shape | numbers

    @property
    def _choice(self) -> dict[str, Any]:
        """How it was chosen, as a summary says."""
        if not (own := self._family):
            return {"family": None}
        keys = "point", "branch", "resonance"
        return {"family": own.name} | {key: getattr(own, key) for key in keys}

    def _guess_phases(self, first: float, last: float) -> Array:
        """Where, between two phases, a guess needs records to keep the orbit's shape."""
        steps = self.revolution.segments[0].times[:-1] / self.period
        phases = (np.arange(math.floor(first), math.ceil(last))[:, None] + steps).ravel()
        return phases[(phases > first + 1e-6) & (phases < last - 1e-6)]


def checked_state(system: CR3BP, given: ArrayLike) -> Array:
    """Six nondimensional numbers outside both bodies."""
    try:
        state = np.array(given, dtype=float).reshape(6)
    except (TypeError, ValueError):
        raise InputError(f"state must be six numbers, not {given!r:.80}") from None
    if not np.abs(state[:3]).max() <= 10 or not np.abs(state[3:]).max() <= 100:
        raise InputError(
            "state must be nondimensional, within 10 in position and 100 in velocity, not "
            f"{state.tolist()}. Is it in km and km/s?"
        )
    for body, distance in zip(system.bodies, system.distances(state), strict=True):
        if distance < system.radius(body):
            raise InputError(f"state is inside the {body.title()}. Is its origin the barycentre?")
    return flattened(state)


def flattened(states: Array) -> Array:
    is_flat = np.abs(states[..., 2::3]).max(axis=-1, keepdims=True) < _FLAT
    return np.where(is_flat & (np.arange(6) % 3 == 2), 0.0, states)


def corrected(system: CR3BP, states: Array, periods: Array) -> tuple[Array, Array]:
    """The nearest periodic orbits, with NaN periods where there is none near enough.

    Arcs flown both ways meet half way round, which takes the square root of the instability.
    """
    given = np.column_stack([states, periods])
    members, best, least = given.copy(), given.copy(), np.full(len(given), np.inf)
    rows, is_flat = np.arange(len(given)), np.abs(states[:, 2::3]).sum(axis=1) == 0
    for _ in range(20):
        starts, halves = members[rows, :6], members[rows, 6] / 2
        ahead, back = (Flow(system, 0.0, starts, s * halves, max_steps=10_000) for s in (1, -1))
        misses, slopes = ahead.states - back.states, ahead.jacobians - back.jacobians
        slopes[:, :, 6] = (ahead.jacobians[:, :, 7] + back.jacobians[:, :, 7]) / 2
        sizes = np.nan_to_num(np.abs(misses).max(axis=1), nan=np.inf)
        better = rows[sizes < least[rows]]
        best[better], least[rows] = members[better], np.minimum(sizes, least[rows])
        kept = (sizes > 1e-13) & np.isfinite(slopes).all(axis=(1, 2))
        if not len(rows := rows[kept]):
            break
        # The Jacobi constant makes one of the six conditions repeat the others.
        left, scales, right = np.linalg.svd(slopes[kept, :, :7], full_matrices=False)
        shares = np.einsum("nik,ni->nk", left, misses[kept]) / np.maximum(scales, 1e-9)
        steps = np.einsum("nk,nkj->nj", shares[:, :5], right[:, :5])
        steps[is_flat[rows], 2:6:3] = 0.0
        excess = np.abs(steps).max(axis=1, keepdims=True) / _LARGEST_CORRECTION
        members[rows] -= steps / np.maximum(excess, 1)
    is_lost = (least > 1e-8) | (np.abs(best - given).max(axis=1) > _LARGEST_CORRECTION)
    return best[:, :6], np.where(is_lost | (best[:, 6] < 2e-3), np.nan, best[:, 6])
