"""How a periodic orbit is entered and followed: where its gates and its nodes go."""

import math
from functools import cached_property

import numpy as np

from moonshoot.dynamics import Model, Outcome, Periapsis, propagate_batch
from moonshoot.dynamics.constants import MOON_SHARE
from moonshoot.dynamics.states import unit

from ._halo import HaloOrbit
from ._orbit import PeriodicOrbit
from ._systems import parting_rates

# A halo orbit's gates per revolution, the first at apolune. An odd number misses the perilune.
_HALO_GATES = 3
# Any other orbit has at least this many to a unit of time, which is as often as a large halo.
_GATE_RATE = 0.8
# In Hill radii, how far the orbits about the secondary reach.
_NEAR = 2.0


class Gating:
    def __init__(self, orbit: PeriodicOrbit) -> None:
        self._orbit, self._system = orbit, orbit.system
        self._is_halo = isinstance(orbit, HaloOrbit)

    @cached_property
    def gates(self) -> int:
        """The gates per revolution of a stay that has a tolerance."""
        if self._is_halo:
            return _HALO_GATES
        return self._clear_of_passes(max(_HALO_GATES, math.ceil(_GATE_RATE * self._orbit.period)))

    @cached_property
    def nodes(self) -> int:
        """The nodes per revolution of a ballistic reference. Errors grow by about e between two."""
        growth = math.acosh(max(self._orbit.stability_index, 1.0))
        least = self.gates * (2 if self.circles_primary else 1)
        return self._clear_of_passes(max(least, math.ceil(growth)))

    @cached_property
    def circles_primary(self) -> bool:
        """Whether it is mostly an ellipse about the Earth, which does not pulsate with the Moon.

        Those about a libration point or the secondary keep to one side of the primary.
        """
        states = self._orbit.revolution.segments[0].states
        angles = np.unwrap(np.arctan2(states[:, 1], states[:, 0] + self._system.mass_ratio))
        return not self._system.is_sun_earth and bool(np.ptp(angles) > 1.5 * math.pi)

    @cached_property
    def close_perilunes(self) -> dict[int, float]:
        """Their radii in km, by the gate before. The gates' slack is too large to hold them."""
        orbit, system = self._orbit, self._system
        if self._is_halo:
            is_close = orbit.perilune_km < orbit.apolune_km / 5
            return {_HALO_GATES // 2: orbit.perilune_km} if is_close else {}
        phases, radii = orbit.apsides(Periapsis(system.bodies[1]))
        close = min(orbit.apolune_km, _NEAR * system.hill_radius * system.length_km) / 5
        places = zip((phases * self.gates).tolist(), radii.tolist(), strict=True)
        return {int(at): km for at, km in places if km < close and 0.05 < at % 1 < 0.95}

    def origin(self, model: Model) -> tuple[str, float]:
        """The secondary is at this share of that body's position, in a model that has the orbit."""
        if model.has_ephemeris and self._system.is_sun_earth:
            return "moon", MOON_SHARE
        return self._system.bodies[1], 1.0

    def entry_m_s(self, usual: float) -> float:
        """How large an insertion a search must try: `usual`, or more for an orbit hard to enter.

        That is twice the least burn along the path with which one arc in twenty comes from outside
        the secondary's orbit, within two of its revolutions. Halo orbits lie in the gateways, so
        the usual burns reach them all.
        """
        if self._is_halo:
            return usual
        revolution, burn, system = self._orbit.revolution, usual / 2, self._system
        states = np.tile(revolution.states_at(revolution.sample_times(4)), (2, 1))
        along = unit(states[:, 3:]) * np.repeat([1, -1], len(states) // 2)[:, None]
        outside = 1 + 5 * system.hill_radius
        while burn < system.speed_unit_m_s:
            kicked = states + np.pad(along * burn / system.speed_unit_m_s, [(0, 0), (3, 0)])
            arcs = propagate_batch(system, 0, kicked, -4 * math.pi, escape_radius=outside)
            if (arcs.outcomes == Outcome.ESCAPE).mean() > 0.05:
                break
            burn *= 1.25
        return 2 * burn

    def _clear_of_passes(self, least: int) -> int:
        """Of a few numbers of points per revolution, the one that keeps farthest from a body."""

        def closeness(count: int) -> float:
            states = self._orbit.states_at(np.arange(count) / count)
            return count * parting_rates(self._system, states).max()

        return min(range(least, least + 4), key=closeness)


def gating(orbit: PeriodicOrbit) -> Gating:
    """It is kept with the orbit, and so goes to the workers with what it has worked out."""
    kept: Gating = vars(orbit).setdefault("_gating", Gating(orbit))
    return kept
