"""An end of a fast transfer that is anywhere on a circle or an ellipse."""

import math
from dataclasses import replace

import numpy as np
import scipy
from numpy.random import Generator

from moonshoot.dynamics import Conic, Model, Trajectory, propagate, propagate_batch
from moonshoot.dynamics.constants import EARTH_J2, Array
from moonshoot.dynamics.ground import Light
from moonshoot.dynamics.states import (
    eccentricity_vectors,
    momentum,
    node_and_argument,
    plane_through,
    unit,
    wrapped,
)

from ._nodes import (
    RADIAN,
    Energies,
    Joined,
    NodeVariable,
    Oriented,
    StayedOn,
    lateness,
    nearest_within,
)

# To turn an orbit by an angle costs at most its speed times that. A miss must cost more.
_MISS_WEIGHT = 1.5
# The first step finds the phase by Kepler's laws, and the second allows for the other forces.
_PHASING_STEPS = 2


class OnConic(Oriented, StayedOn):
    """The fourth variable is the true anomaly. If it `may_reverse`, it goes either way round."""

    def __init__(
        self,
        model: Model,
        conic: Conic,
        time: float,
        is_start: bool,
        burns: bool,
        may_reverse: bool = False,
    ) -> None:
        low, high = conic.radii(model)
        super().__init__(model, conic.body, high, conic.inclination_deg, time)
        self.conic, self._time, self._equator = conic, time, conic.axes(model, time)
        self.is_start, self.burns, self._may_reverse = is_start, burns, may_reverse
        self._eccentricity, self._parameter = (high - low) / (high + low), 2 / (1 / low + 1 / high)
        self._speed = math.sqrt(model.gm(self.body) / self._parameter)
        for column, angle in ((0, conic.raan_deg), (2, conic.argument_of_periapsis_deg)):
            self.variables[column] = NodeVariable(RADIAN * (angle is None))
        self.variables += [NodeVariable(RADIAN * (high > low)), *self._speeds(3, burns)]

    def drawn(self, random: Generator, times: Array, energies: Energies) -> Array:
        count = len(times)
        anomalies = math.pi * random.integers(2, size=count) + 0.4 * random.normal(size=count) ** 3
        values = np.column_stack([self._angles(random, count), anomalies])
        if self._may_reverse:
            values[:, 1] = np.where(random.random(count) < 0.5, values[:, 1], np.pi - values[:, 1])
        offsets = self._offsets(times, values)[1]
        return np.hstack([values, self._kicks(random, self.body, offsets, energies, aimed=0.85)])

    def leaving(self, burns: bool) -> "OnConic":
        """Its plane is free, since that of a real coast turns."""
        free = replace(
            self.conic, inclination_deg=None, raan_deg=None, argument_of_periapsis_deg=None
        )
        return OnConic(self.model, free, self._time, True, burns)

    def drawn_after(
        self, random: Generator, times: Array, energies: Energies, joined: Joined
    ) -> Array:
        values, own = (
            self.drawn(random, times, energies),
            self._values_at(self._kept(joined, times)),
        )
        onward = values[:, 3] - own[:, 3] if self._eccentricity else values[:, 2]
        return np.column_stack([own[:, :2], own[:, 2] + onward, values[:, 3:]])

    def gaps(self, times: Array, values: Array, joined: Joined) -> list[Array]:
        offsets = np.stack([self._kept(joined, times), self._offsets(times, values)[1]])
        before, after = np.stack(
            [unit(momentum(offsets)), eccentricity_vectors(self.model.gm(self.body), offsets)],
            axis=1,
        )
        return list(_MISS_WEIGHT * self._speed * (after - before))

    def stay(self, time: float, values: Array, until: float) -> Trajectory:
        state = self._offsets(np.array([time]), values[None])[0][0]
        return propagate(self.model, time, state, until, tolerance=1e-10)

    def lags(self, times: Array, values: Array, joined: Joined) -> Array:
        if self._precesses:
            return super().lags(times, values, joined)
        offsets = self.model.to_body(self.body, joined.times, joined.states)
        return self._delays(offsets, self._offsets(times, values)[1], times - joined.times)

    def in_phase(
        self, times: Array, values: Array, joined: Joined, limits: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        model, period = self.model, self.conic.period(self.model)
        wanted, at, states = self._offsets(times, values)[1], joined.times, joined.states
        for step in range(_PHASING_STEPS + 1):
            arcs = propagate_batch(model, at, states, times, stop_at_impact=False, threads=1)
            at, states = times, arcs.states
            real = model.to_body(self.body, at, states)
            times = times + self._delays(real, wanted, 0.0)
            if not step:
                is_early, is_late = times < limits[0], times > limits[1]
                times += period * (is_early & (times + period <= limits[1]))
                times -= period * (is_late & (times - period >= limits[0]))
            times = times.clip(*limits)
        return at, np.hstack([self._values_at(real), values[:, 4:]])

    def _offsets(self, times: Array, values: Array) -> tuple[Array, Array]:
        e, speed, conic = self._eccentricity, self._speed, self.conic
        angles, share = values[:, :3].copy(), 1 + e * np.cos(values[:, 3])
        if conic.raan_deg is not None:
            angles[:, 0] = math.radians(conic.raan_deg)
        if conic.argument_of_periapsis_deg is not None:
            angles[:, 2] = math.radians(conic.argument_of_periapsis_deg) + values[:, 3]
        climbs = speed * e * np.sin(values[:, 3])
        offsets = self._placed(angles, self._parameter / share, climbs, speed * share)
        return self.model.from_body(self.body, times, offsets), offsets

    def _values_at(self, offsets: Array) -> Array:
        """The first four."""
        own = (offsets.reshape(-1, 2, 3) @ self._equator.T).reshape(-1, 6)
        (node, argument), normals, apses = (
            node_and_argument(own),
            momentum(own),
            eccentricity_vectors(self.model.gm(self.body), own),
        )
        across = np.vecdot(np.cross(apses, own[:, :3]), unit(normals))
        anomalies = np.arctan2(across, np.vecdot(apses, own[:, :3]))
        return np.column_stack([node, np.arccos(unit(normals)[:, 2]), argument, anomalies])

    def _delays(self, offsets: Array, wanted: Array, elapsed: Array | float) -> Array:
        """From that long after some offsets, to the nearest times at which they are over others."""
        period, ups, anomalies = (
            self.conic.period(self.model),
            offsets[:, :3],
            self._values_at(offsets)[:, 3],
        )
        aheads = np.cross(unit(momentum(offsets)), ups)
        turns = np.arctan2(np.vecdot(wanted[:, :3], aheads), np.vecdot(wanted[:, :3], ups))
        angles = (
            self._mean(anomalies + turns) - self._mean(anomalies) - 2 * np.pi * elapsed / period
        )
        return wrapped(angles) * period / (2 * np.pi)

    @property
    def _precesses(self) -> bool:
        return self.body == "earth" and getattr(self.model, "is_oblate", False)

    def _mean(self, anomalies: Array) -> Array:
        e = self._eccentricity
        eccentric = np.arctan2(math.sqrt(1 - e**2) * np.sin(anomalies), e + np.cos(anomalies))
        return eccentric - e * np.sin(eccentric)

    def _kept(self, joined: Joined, times: Array) -> Array:
        """Offsets on the orbits that were joined, as the Earth's oblateness has turned them."""
        offsets = self.model.to_body(self.body, joined.times, joined.states)
        if not self._precesses:
            return offsets
        rate = 3 * np.pi * EARTH_J2 * (self.model.radius("earth") / self._parameter) ** 2
        angles = rate * (times - joined.times)[:, None] / self.conic.period(self.model)
        normals, turn = unit(momentum(offsets)), scipy.spatial.transform.Rotation.from_rotvec
        cosines = normals[:, 2:]
        turns = turn(-angles * cosines * [0, 0, 1]) * turn(
            angles * (2.5 * cosines**2 - 0.5) * normals
        )
        return np.hstack([turns.apply(offsets[:, :3]), turns.apply(offsets[:, 3:])])


class OverSite(OnConic):
    """Its plane holds the site of a `Light`, at a delay that is the fifth variable."""

    def __init__(self, plain: OnConic, light: Light, spans: Array, delays: tuple[float, float]):
        vars(self).update(vars(plain))
        self._site, self._lit, self._waits = light.site, spans, delays
        delay = NodeVariable(min(delays[1] - delays[0], self.model.day), *delays)
        self.variables = [*plain.variables[:4], delay, *plain.variables[4:]]

    def drawn(self, random: Generator, times: Array, energies: Energies) -> Array:
        values, count = super().drawn(random, times, energies), len(times)
        passes = nearest_within(self._lit, times + random.uniform(*self._waits, count))
        delays = (passes - times).clip(*self._waits)
        sites = self._site.directions(times + delays) @ self._equator.T
        if self._inclination is None:
            headings = random.uniform(0, 2 * np.pi, count)
            values[:, 1] = np.arccos(np.hypot(*sites[:, :2].T) * np.sin(headings))
        values[:, 0] = plane_through(sites, values[:, 1], random.normal(size=count))[0]
        return np.insert(values, 4, delays, axis=1)

    def misses(self, times: Array, values: Array) -> list[Array]:
        passes, normals = times + values[:, 4], unit(momentum(self._offsets(times, values)[1]))
        across = np.vecdot(normals, self._site.directions(passes))
        unlit = lateness(self.model, passes - nearest_within(self._lit, passes))
        return [
            *super().misses(times, values),
            unlit,
            _MISS_WEIGHT * self._speed * across[:, None] * normals,
        ]

    def joined(self, times: Array, values: Array) -> Joined:
        """The orbit may come to the site up to half a revolution after its plane does."""
        spare = min(self.conic.period(self.model) / 2, self._waits[1] / 4)
        return super().joined(times, values)._replace(free_from=times + values[:, 4] + spare)
