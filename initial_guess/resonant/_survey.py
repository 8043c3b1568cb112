"""Maps of how the guide's designs fare over the years."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.common import InputError, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import EphemerisModel, Epoch, Lifetimes, lifetimes
from moonshoot.dynamics.constants import DAY_S

from ._guide import EARTH_KM, KOZAI, ResonantOrbit, placed, should_ascend

MAX_CELLS = 1_000_000
_DESIGNS_AT_ONCE = 2000


@converts_units
def survey_resonant(
    orbit: ResonantOrbit,
    flyby_times: ArrayLike | Epoch | Sequence[Epoch | str],
    tisserands: ArrayLike,
    perigees_km: ArrayLike,
    *,
    years: float = 4.0,
    kozai: float = KOZAI,
    model: EphemerisModel | None = None,
    threads: int | None = None,
) -> Lifetimes:
    """Fly `orbit.design` from its period-adjust burn, for every flyby time, C_phas and perigee.

    Times are dates or TDB seconds. Each result has those three axes, in that order, and NaN
    where the guide has no design. The model has J2 by default.
    """
    model = EphemerisModel(j2=True) if model is None else model
    require("orbit", orbit, ResonantOrbit, "a ResonantOrbit")
    times = [model.time_of(time) for time in np.ravel(np.array(flyby_times, dtype=object))]
    try:
        axes = [np.ravel(np.asarray(a, dtype=float)) for a in (times, tisserands, perigees_km)]
    except (TypeError, ValueError):
        raise InputError("tisserands and perigees_km must be numbers, or lists of them") from None
    if not 0 < (cells := int(np.prod([len(axis) for axis in axes]))) <= MAX_CELLS:
        raise InputError(f"a survey has from 1 to {MAX_CELLS:,} cells, not {cells:,}")
    if not ((axes[2] > EARTH_KM) & (axes[2] <= orbit.semi_major_axis_km)).all():
        raise InputError(
            f"perigees_km are radii from {EARTH_KM:,.0f} to {orbit.semi_major_axis_km:,.0f}"
        )
    moon, ascends = model.body_states("moon", axes[0]), should_ascend(axes[0])
    date, level, low = map(np.ravel, np.meshgrid(np.arange(len(moon)), *axes[1:], indexing="ij"))
    distance = np.linalg.norm(moon[:, :3], axis=1)[date]
    parts = np.array_split(np.arange(cells), cells // _DESIGNS_AT_ONCE + 1)
    high, tilt = np.hstack([orbit.design(low[p], level[p], kozai, distance[p]) for p in parts])
    transfer = orbit.transfer(low, high, tilt, ascending=ascends[date], moon_km=distance)
    apogee = 2 * orbit.semi_major_axis_km - low
    states = placed(moon[date], low, apogee, tilt, transfer.argument_deg)
    exists, starts = np.isfinite(high), axes[0][date] + transfer.days * DAY_S
    flown = lifetimes(model, starts[exists], states[exists], years, threads=threads)
    columns = []
    for values in (getattr(flown, field.name) for field in fields(flown)):
        column = np.full(cells, False if values.dtype == bool else np.nan)
        column[exists] = values
        columns.append(column.reshape([len(axis) for axis in axes]))
    return Lifetimes(*columns)
