"""Years of flight about the Earth for many orbits at once, of which only statistics are kept."""

import math
from dataclasses import astuple, dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from moonshoot.common import InputError, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.models import EphemerisModel
from moonshoot.dynamics.states import momentum, to_frame, unit

from ._arcs import Arcs, EclipseEnd, EclipseStart, Outcome, Periapsis, propagate_batch
from ._batch import prepare
from ._eclipses import is_shadowed

YEAR_S = 365.25 * DAY_S
MAX_YEARS = 100
_ARCS_AT_ONCE = 4096  # This bounds the memory that their events take.
# The Earth's Hill radius.
_ESCAPE_KM = 1.5e6
_PERIGEE = Periapsis("earth")
_TRIAL_YEARS = np.arange(3.0, 30.01, 0.1)  # The Kozai period is looked for among these.
# Part of a cycle fits a shorter wave as well as its own.
_LEAST_CYCLES = 1.5


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """One value per orbit, over its perigees until it was lost or the time was up.

    An orbit is lost if it hits the Earth or the Moon, or leaves for 1.5 million km. Inclinations
    are to the ecliptic. An eclipse is one unbroken shadow, of the Earth, the Moon or both. The
    Kozai period is that of the sine wave that best fits the perigee radius, or NaN short of one and
    a half cycles.
    """

    survives: NDArray[np.bool_]
    min_perigee_km: Array
    max_perigee_km: Array
    min_inclination_deg: Array
    max_inclination_deg: Array
    mean_period_days: Array
    longest_eclipse_hours: Array
    kozai_period_years: Array


@converts_units
def lifetimes(
    model: EphemerisModel,
    times: ArrayLike,
    states: ArrayLike,
    years: float,
    *,
    tolerance: float = 1e-10,
    threads: int | None = None,
) -> Lifetimes:
    """Fly Earth-centred EME2000 states for some `years` each, half a year at a time."""
    require("model", model, EphemerisModel, "an EphemerisModel")
    if not (isinstance(years, Real) and 0 < years <= MAX_YEARS):
        raise InputError(f"years must be above 0 and at most {MAX_YEARS}, not {years!r}")
    _, _, times, states, *_ = prepare(model, times, states, times, tolerance)
    parts = (slice(i, i + _ARCS_AT_ONCE) for i in range(0, max(len(times), 1), _ARCS_AT_ONCE))
    settings = {"tolerance": tolerance, "threads": threads}
    blocks = [_block(model, times[p], states[p], years, **settings) for p in parts]
    return Lifetimes(*map(np.concatenate, zip(*map(astuple, blocks), strict=True)))


def _block(
    model: EphemerisModel, starts: Array, states: Array, years: float, **settings: Any
) -> Lifetimes:
    count, bodies = len(starts), filter(model.radius, model.bodies)
    edges = [edge(body) for body in bodies for edge in (EclipseStart, EclipseEnd)]
    events: list[Any] = [_PERIGEE, *edges]
    # Half a year is also the period of the Sun's short swing in the perigee, which then cancels.
    ends = np.minimum(np.arange(1, math.ceil(2 * years - 1e-9) + 1) / 2, years)
    times, alive = starts.copy(), np.arange(count)
    # Rows: the perigee radius, the inclination and the time of a perigee.
    least, most = np.full((2, 3, count), np.nan)
    perigees, longest = np.zeros((2, count))
    means = np.full((count, len(ends)), np.nan)
    dark_since = starts.copy()
    for number, end in enumerate(ends):
        until = starts[alive] + end * YEAR_S
        arcs = propagate_batch(
            model, times, states, until, events=events, escape_radius=_ESCAPE_KM, **settings
        )
        owners, (radii, *others) = _perigees(arcs, alive, starts)
        for row, values in enumerate((radii, *others)):
            np.fmin.at(least[row], owners, values)
            np.fmax.at(most[row], owners, values)
        counts = np.bincount(owners, minlength=count)
        perigees += counts
        means[:, number] = np.bincount(owners, radii, count) / np.where(counts, counts, np.nan)
        _track_eclipses(model, arcs, alive, dark_since, longest)
        kept = arcs.outcomes == Outcome.ARRIVED
        alive, times, states = alive[kept], arcs.times[kept], arcs.states[kept]
    laps = np.where(perigees > 1, perigees - 1, np.nan)
    return Lifetimes(
        survives=np.isin(np.arange(count), alive),
        min_perigee_km=least[0],
        max_perigee_km=most[0],
        min_inclination_deg=least[1],
        max_inclination_deg=most[1],
        mean_period_days=(most[2] - least[2]) / laps / DAY_S,
        longest_eclipse_hours=longest / 3600,
        kozai_period_years=_dominant_years(means),
    )


def _perigees(arcs: Arcs, alive: NDArray[np.int64], starts: Array) -> tuple[Any, list[Array]]:
    """The orbit that each belongs to; and its radius, ecliptic inclination and time."""
    found = arcs.events[_PERIGEE]
    # A start at a perigee must not count twice, or only by chance.
    kept = found.times > starts[alive[found.arcs]] + 3600
    passed, times = found.states[kept], found.times[kept]
    tilts = np.degrees(np.arccos(unit(momentum(to_frame("ecliptic", 0.0, passed)))[:, 2]))
    return alive[found.arcs[kept]], [np.linalg.norm(passed[:, :3], axis=1), tilts, times]


def _track_eclipses(
    model: EphemerisModel, arcs: Arcs, alive: NDArray[np.int64], since: Array, longest: Array
) -> None:
    """Update the longest eclipse, and `since`: when the latest eclipse of each orbit began."""
    bodies = filter(model.radius, model.bodies)
    passages = [_passages(model, arcs, body, since[alive]) for body in bodies]
    owners, entries, exits = map(np.concatenate, zip(*passages, strict=True))
    owners, times = alive[np.tile(owners, 2)], np.concatenate([entries, exits])
    order = np.lexsort((times, owners))
    # An eclipse lasts for as long as the number of shadows is above zero.
    is_entry = order < len(entries)
    shadows = np.where(is_entry, 1, -1).cumsum()
    begins, ends = order[is_entry & (shadows == 1)], order[shadows == 0]
    np.maximum.at(longest, owners[ends], times[ends] - times[begins])
    np.maximum.at(since, owners[begins], times[begins])


def _passages(
    model: EphemerisModel, arcs: Arcs, body: str, since: Array
) -> tuple[NDArray[np.int64], Array, Array]:
    """The arc, the entry and the exit of each passage through one body's penumbra.

    One that an arc starts in counts from `since`, and one that it arrives in ends there.
    """
    entries, exits = arcs.events[EclipseStart(body)], arcs.events[EclipseEnd(body)]
    arrived = np.flatnonzero(arcs.outcomes == Outcome.ARRIVED)
    cut = arrived[is_shadowed(model, body, False, arcs.times[arrived], arcs.states[arrived])]
    owners = np.concatenate([entries.arcs, exits.arcs, cut])
    times = np.concatenate([entries.times, exits.times, arcs.times[cut]])
    order = np.lexsort((times, owners))
    owners, times, is_exit = owners[order], times[order], order >= len(entries.arcs)
    began = np.where(np.diff(owners, prepend=-1) == 0, np.roll(times, 1), since[owners])
    return owners[is_exit], began[is_exit], times[is_exit]


def _dominant_years(means: Array) -> Array:
    years, longest = np.arange(means.shape[1]) / 2, means.shape[1] / 2 / _LEAST_CYCLES
    if longest <= _TRIAL_YEARS[0]:
        return np.full(len(means), np.nan)
    explained = []
    for trial in _TRIAL_YEARS:
        phases = 2 * np.pi * years / trial
        basis = np.linalg.qr(np.column_stack([0 * years + 1, np.cos(phases), np.sin(phases)])).Q
        explained.append(((np.nan_to_num(means) @ basis[:, 1:]) ** 2).sum(axis=1))
    best = _TRIAL_YEARS[np.argmax(explained, axis=0)]
    is_clear = np.isfinite(means).all(axis=1) & (best > _TRIAL_YEARS[0]) & (best <= longest)
    return np.where(is_clear, best, np.nan)
