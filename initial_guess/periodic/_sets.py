"""Base sets: many periodic orbits of one system."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from moonshoot.common import InputError, require, whole
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import CR3BP
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import Apoapsis, Outcome, occurrences, propagate_batch

from ._continuation import stability_indices
from ._families import OrbitFamily
from ._grid import Grid, spread_xs
from ._orbit import MAX_PERIOD, PeriodicOrbit, corrected, flattened

MAX_ORBITS = 100_000
MAX_GRID_ARCS = 20_000_000
MAX_CROSSINGS = 40
_CLOSURE = 1e-5  # An orbit that misses its own start by more does not close.
_SAME_STATE = 1e-6  # Two apoapses that are this close are one.
_MAX_STEPS = 20_000
SAME_MASS_RATIO = 1e-6
_FROM_GRID = "symmetric orbit"


@converts_units
@dataclass(frozen=True, eq=False)
class OrbitSet:
    """Periodic orbits of a CR3BP: nondimensional `states` and `periods`, and what each is called.

    Those that miss their own start by more than 1e-5 are corrected. `dropped` counts, by reason,
    the ones given that are not in the set. Sets add up with `+`. `orbits[i]` is a `PeriodicOrbit`,
    and a slice or a mask gives a set.
    """

    states: Array = field(repr=False)
    periods: Array = field(repr=False)
    _: KW_ONLY
    system: CR3BP = field(default=CR3BP())
    names: Sequence[str] = field(default=(), repr=False)
    dropped: dict[str, int] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        require("system", self.system, CR3BP, "a CR3BP")
        try:
            periods = np.array(self.periods, dtype=float).ravel()
            states = np.array(self.states, dtype=float)
            states = np.atleast_2d(states) if states.size else np.empty((0, 6))
            if states.shape != (len(periods), 6):
                raise ValueError
        except (TypeError, ValueError):
            raise InputError("a set needs a row of six numbers for each of its periods") from None
        require("names", self.names, Sequence | np.ndarray, "a list of texts")
        names = tuple(self.names) or ("periodic orbit",) * len(periods)
        if len(names) != len(periods) or not all(isinstance(name, str) for name in names):
            raise InputError("a set needs a name for each orbit, or none")
        if len(periods) > MAX_ORBITS:
            raise InputError(f"a set holds at most {MAX_ORBITS:,} orbits, not {len(periods):,}")
        if not (((periods > 0) & (periods <= MAX_PERIOD)).all() and (np.abs(states) < 1e3).all()):
            raise InputError(
                f"states and periods must be nondimensional, with periods up to {MAX_PERIOD:g}"
            )
        states = flattened(states)
        loose = np.flatnonzero(_faults(self.system, states, periods)[1])
        closed, times = corrected(self.system, states[loose], periods[loose])
        mended = loose[np.isfinite(times)]
        states[mended], periods[mended] = closed[np.isfinite(times)], times[np.isfinite(times)]
        hits, misses = (int(rows.sum()) for rows in _faults(self.system, states, periods))
        self._keep(states, periods, names, _distinct(self.system, states, periods))
        twins = len(periods) - len(self) - hits - misses
        counts = {"hit a body": hits, "do not close": misses, "are duplicates": twins}
        self.dropped.update({reason: count for reason, count in counts.items() if count})

    def _keep(self, states: Array, periods: Array, names: Sequence[str], rows: Any) -> None:
        states, periods = states[rows], periods[rows]
        states.flags.writeable = periods.flags.writeable = False
        self.__dict__.update(states=states, periods=periods, names=tuple(names[i] for i in rows))

    @classmethod
    @converts_units
    def search(
        cls,
        system: CR3BP,
        jacobi_constants: tuple[float, float],
        *,
        spatial: bool = False,
        grid_arcs: int = 100_000,
        crossings: int = 10,
        max_period: float = 20.0,
        max_distance: float = 1.5,
        threads: int | None = None,
        progress: Callable[[float], None] = lambda share: None,
    ) -> "OrbitSet":
        """The symmetric orbits between two Jacobi constants that `grid_arcs` starts find.

        They cross the x-z plane at most `crossings` times a period, or twice that if they have both
        symmetries. One crossing is within `max_distance` of the barycentre. A `spatial` search
        finds only orbits that leave the plane.
        """
        require("system", system, CR3BP, "a CR3BP")
        require("spatial", spatial, bool, "True or False")
        least, most = _levels(jacobi_constants)
        for name, value, low, high in (
            ("grid_arcs", whole("grid_arcs", grid_arcs), 1000, MAX_GRID_ARCS),
            ("crossings", whole("crossings", crossings), 2, MAX_CROSSINGS),
            ("max_period", max_period, 0.1, MAX_PERIOD),
            ("max_distance", max_distance, 1.01, 10),
        ):
            if not (isinstance(value, Real) and low <= value <= high):
                raise InputError(f"{name} must be from {low:,} to {high:,}, not {value!r:.40}")
        # A finer x finds more families, and more levels only more members of each.
        levels = max(3, round(grid_arcs ** (1 / 3) / (4 if spatial else 1)))
        outs = max(4, round(math.sqrt(grid_arcs / levels / 32))) if spatial else 1
        count = int(grid_arcs / levels / outs / (4 if spatial else 2))
        grid = Grid(
            system,
            xs=spread_xs(system, max_distance, count),
            outs=system.hill_radius * np.linspace(0.15, 1.6, outs) ** 2 * spatial,
            levels=np.linspace(least, most, levels),
            crossings=int(crossings) // 2,
            longest=max_period / 2,
            threads=threads,
        )
        states, periods = map(np.concatenate, zip(*grid.orbits(progress), strict=True))
        kept = (periods <= max_period) & (flattened(states)[:, 2::3].any(axis=1) == spatial)
        states, periods = states[kept], periods[kept]
        if spatial:
            states = np.vstack([states, states * np.tile([1, 1, -1], 2)])
            periods = np.tile(periods, 2)
        rows = _distinct(system, states, periods)
        return cls(states[rows], periods[rows], system=system, names=[_FROM_GRID] * len(rows))

    @classmethod
    @converts_units
    def of(
        cls,
        families: Iterable[OrbitFamily],
        jacobi_constants: tuple[float, float] | None = None,
        *,
        members: int = 50,
    ) -> "OrbitSet":
        """Up to `members` of each family, evenly along it or the parts between two levels."""
        levels = (-1e3, 1e3) if jacobi_constants is None else _levels(jacobi_constants)
        families = list(families) if isinstance(families, Iterable) else []
        systems = {f.system if isinstance(f, OrbitFamily) else None for f in families}
        if len(systems) != 1 or None in systems:
            raise InputError("families must be a list of OrbitFamily, all of one system")
        if not 1 <= (members := whole("members", members)) * len(families) <= MAX_ORBITS:
            raise InputError(f"members must be from 1 to {MAX_ORBITS // len(families):,}")
        states, periods = zip(*(f._samples(*levels, members) for f in families), strict=True)
        names = [str(f) for f, found in zip(families, periods, strict=True) for _ in found]
        system = families[0].system
        return cls(np.vstack(states), np.concatenate(periods), system=system, names=names)

    def __len__(self) -> int:
        return len(self.periods)

    def __getitem__(self, number: Any) -> Any:
        if (rows := np.arange(len(self))[number]).ndim:
            return self._take(rows.ravel())
        state, period = self.states[number], float(self.periods[number])
        return PeriodicOrbit(state, period, system=self.system, name=self.names[number])

    def __add__(self, other: "OrbitSet") -> "OrbitSet":
        if not isinstance(other, OrbitSet):
            return NotImplemented
        other = in_system(other, self.system)
        states, periods = np.vstack([self.states, other.states]), [*self.periods, *other.periods]
        names = [*self.names, *other.names]
        return OrbitSet(states, np.array(periods), system=self.system, names=names)

    def __repr__(self) -> str:
        lost = "".join(f"; {count:,} more {reason}" for reason, count in self.dropped.items())
        return f"<OrbitSet of {len(self):,} orbits, mass ratio {self.system.mass_ratio:.6g}{lost}>"

    @property
    def jacobi_constants(self) -> Array:
        """The Jacobi constant of each orbit, which is nondimensional."""
        return self.system.jacobi_constant(self.states)

    @cached_property
    def stability_indices(self) -> Array:
        """The `PeriodicOrbit.stability_index` of each orbit."""
        return stability_indices(self.system, self.states, self.periods)

    def _take(self, rows: NDArray[np.int64]) -> "OrbitSet":
        part = object.__new__(OrbitSet)
        part.__dict__.update(system=self.system, dropped={})
        part._keep(self.states, self.periods, self.names, rows)
        return part


def _levels(given: Any) -> tuple[float, float]:
    try:
        least, most = map(float, given)
    except (TypeError, ValueError):
        least = most = math.nan
    if not -1e3 <= least < most <= 1e3:
        raise InputError(f"jacobi_constants must be a lower and a higher one, not {given!r:.80}")
    return least, most


def _faults(system: CR3BP, states: Array, periods: Array) -> tuple[Any, Any]:
    """Which hit a body, and which of the others do not close."""
    ends = propagate_batch(system, 0.0, states, periods, max_steps=_MAX_STEPS)
    hits = ends.outcomes == Outcome.IMPACT
    return hits, ~hits & ~(np.abs(ends.states - states).max(axis=1) < _CLOSURE)


def _distinct(system: CR3BP, states: Array, periods: Array) -> NDArray[np.int64]:
    """The orbits that close and clear both bodies, each once.

    Two are the same if they share an apoapsis. That holds at any phase, and also where one goes
    round the other several times, in which case the shorter stays.
    """
    rows = np.flatnonzero(~np.logical_or(*_faults(system, states, periods)))
    # An unstable orbit keeps its digits best if it is flown half way round in each direction.
    event, halves = Apoapsis(system.bodies[1]), np.outer([0.51, -0.51], periods[rows]).ravel()
    times = np.outer([-0.003, 0.0], periods[rows]).ravel()
    starts = propagate_batch(system, 0.0, np.tile(states[rows], (2, 1)), times).states
    found = occurrences(event, system, times, starts, halves)
    owners = np.tile(rows, 2)[found.arcs]
    pairs = scipy.spatial.KDTree(found.states).query_pairs(_SAME_STATE, output_type="ndarray")
    first, second = np.sort(owners[pairs], axis=1).T
    twins = np.where(periods[first] > 1.2 * periods[second], first, second)[first != second]
    return np.setdiff1d(rows, twins)


def no_orbits(system: CR3BP) -> OrbitSet:
    return OrbitSet(np.empty((0, 6)), np.empty(0), system=system)


def in_system(orbits: OrbitSet, system: CR3BP) -> OrbitSet:
    """The same orbits in a system that differs in its units, radii or names."""
    if system == orbits.system:
        return orbits
    require_mass_ratio(orbits.system, system)
    return OrbitSet(orbits.states, orbits.periods, system=system, names=orbits.names)


def require_mass_ratio(own: CR3BP, system: CR3BP) -> None:
    """Refuse orbits whose `own` system has another mass ratio."""
    if not math.isclose(system.mass_ratio, own.mass_ratio, rel_tol=SAME_MASS_RATIO):
        raise InputError(
            f"the orbits are for a mass ratio of {own.mass_ratio!r}, not {system.mass_ratio!r}"
        )
