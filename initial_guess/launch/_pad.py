"""From a pad to the injection. The parking orbit is a circle whose plane holds the pad at lift-off.

Times are TDB seconds past J2000, and angles are radians.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from moonshoot.dynamics import Model
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.gravity import EARTH_SPIN_RAD_S
from moonshoot.dynamics.ground import GroundSite
from moonshoot.dynamics.states import Frame, momentum, unit, wrapped
from moonshoot.initial_guess.direct import (
    RADIAN,
    Energies,
    Near,
    NodeVariable,
    lateness,
    turned_vectors,
)

# The Earth turns a sixteenth as fast as a low orbit, so each step leaves that share of the error.
COAST_STEPS = 5
# To turn the parking orbit by a radian costs about this, far from the Earth.
_TURN_KM_S = 1.0
# The Earth turns the plane, so a minute of the lift-off is worth several of any other event.
_URGENCY = 4.0


class Ascent(NamedTuple):
    """A way from the pad to an injection. `misfit` is an angle by which it breaks the limits."""

    azimuth: Array
    coast: Array
    normal: Array
    misfit: Array


class Pad(NamedTuple):
    """Each pair is a least and a most. `rate` is the parking orbit's mean motion."""

    site: GroundSite
    azimuths: tuple[float, float]
    ascent_s: float
    ascent: float
    coasts: tuple[float, float]
    window: tuple[float, float]
    rate: float

    @property
    def injections(self) -> tuple[float, float]:
        """Between which times they are."""
        first, last = np.add(self.window, self.coasts) + self.ascent_s
        return float(first), float(last)

    def liftoffs(self, times: Array, coasts: Array) -> Array:
        return times - coasts - self.ascent_s

    def directions(self, times: Array, azimuths: Array, coasts: Array) -> tuple[Array, Array]:
        """To the place of an injection, and along the motion there."""
        up, ahead = self.site.headed(self.liftoffs(times, coasts), azimuths)
        cos, sin = (f(self.ascent + self.rate * coasts)[:, None] for f in (np.cos, np.sin))
        return cos * up + sin * ahead, cos * ahead - sin * up

    def reaching(
        self, times: Array, ups: Array, coasts: Array, normals: Array | None = None
    ) -> Ascent:
        """The ways to inject in some directions after about those coasts, in any given planes."""
        middle = np.full(len(times), np.mean(self.azimuths))
        for _ in range(COAST_STEPS):
            pads, usual = self.site.headed(self.liftoffs(times, coasts), middle)
            own = normals
            if own is None:
                own = unit(np.cross(pads, ups))
                own *= np.where(np.vecdot(np.cross(own, pads), usual) < 0, -1, 1)[:, None]
            ahead = np.cross(own, pads)
            along = np.arctan2(np.vecdot(ups, ahead), np.vecdot(ups, pads))
            coasts = coasts + wrapped(along - self.ascent - self.rate * coasts) / self.rate
        assert own is not None
        turns = np.arctan2(np.vecdot(ahead, np.cross(usual, pads)), np.vecdot(ahead, usual))
        azimuths, liftoffs = middle + turns, self.liftoffs(times, coasts)
        misfits = np.abs(np.vecdot(own, pads)) + np.abs(azimuths - azimuths.clip(*self.azimuths))
        misfits += self.rate * np.abs(coasts - coasts.clip(*self.coasts))
        misfits += EARTH_SPIN_RAD_S * np.abs(liftoffs - liftoffs.clip(*self.window))
        return Ascent(azimuths, coasts, own, misfits)

    @property
    def trial_coasts(self) -> Array:
        """Every coast that is allowed is within a quarter of a revolution of one of these."""
        count = math.ceil(self.rate * np.ptp(self.coasts) / math.pi)
        return np.linspace(*self.coasts, count + 1)

    def nearest(self, time: float, state: Array) -> Ascent:
        """The way that comes nearest to one injection."""
        coasts = self.trial_coasts
        up, normal = (np.tile(unit(v), (len(coasts), 1)) for v in (state[:3], momentum(state)))
        found = self.reaching(np.full(len(coasts), time), up, coasts, normal)
        return Ascent(*(column[found.misfit.argmin()] for column in found))


class AtPad(Near):
    """An injection. Its variables are the azimuth, the coast and the C3."""

    repeat = 2 * math.pi / EARTH_SPIN_RAD_S

    def __init__(
        self,
        model: Model,
        pad: Pad,
        radius: float,
        c3: tuple[float, float],
        inclination_deg: float | None,
    ) -> None:
        super().__init__(model, "earth", radius)
        self.pad, self._inclination_deg = pad, inclination_deg
        coast = NodeVariable(RADIAN / pad.rate, *pad.coasts)
        self.variables = [NodeVariable(RADIAN, *pad.azimuths), coast, self.c3_variable(c3)]

    def drawn(self, random: Generator, times: Array, energies: Energies) -> Array:
        count, pad = len(times), self.pad
        azimuths, coasts = (random.uniform(*limits, count) for limits in (pad.azimuths, pad.coasts))
        if self._inclination_deg is not None:
            sine = math.cos(math.radians(self._inclination_deg)) / math.hypot(*pad.site.fixed[:2])
            either = math.pi / 2 + math.acos(np.clip(sine, -1, 1)) * np.array([[-1], [1]])
            turns = wrapped(either - azimuths)
            azimuths += np.take_along_axis(turns, np.abs(turns).argmin(axis=0)[None], 0)[0]
        c3 = energies(self.body, np.full(count, self.radius)).clip(*self.variables[2][1:])
        return np.column_stack([azimuths.clip(*pad.azimuths), coasts, c3])

    def time_scales(self, times: Array, values: Array) -> Array:
        return np.full(len(times), 1 / EARTH_SPIN_RAD_S)

    def states(self, times: Array, values: Array) -> tuple[Array, Array]:
        up, ahead = self.pad.directions(times, *values[:, :2].T)
        speeds = np.sqrt(values[:, 2:] + 2 * self.model.gm(self.body) / self.radius)
        states = np.hstack([self.radius * up, speeds * ahead])
        return states, states

    def misses(self, times: Array, values: Array) -> list[Array]:
        liftoffs = self.pad.liftoffs(times, values[:, 1])
        misses = [lateness(self.model, _URGENCY * (liftoffs - liftoffs.clip(*self.pad.window)))]
        if self._inclination_deg is not None:
            tilts = np.arccos(np.cross(*self.pad.directions(times, *values[:, :2].T))[:, 2:])
            misses.append((tilts - math.radians(self._inclination_deg)) * [_TURN_KM_S, 0, 0])
        return [*super().misses(times, values), *misses]

    def turned(self, frame: Frame | None, values: Array, old: Array, new: Array) -> Array:
        """With no frame, it injects in the same direction as before."""
        ups = self.pad.directions(old, *values[:, :2].T)[0]
        ups = turned_vectors(frame, ups, old, new) if frame else ups
        return np.column_stack([*self.pad.reaching(new, ups, values[:, 1])[:2], values[:, 2]])
