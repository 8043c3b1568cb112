"""What must be right at the end of a flight, and whether a sample has got there."""

from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import Model
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.gravity import spin
from moonshoot.problems.solutions import Solution

from ._fleet import Fleet
from ._place import Place, km_and_m_s

# A sample has not arrived if it misses by this share of its distance from the body, or for an
# escape of its speed.
_ASTRAY_SHARE = 0.05
# An entry's corridor is about a degree to either side.
_CORRIDOR_DEG = 1.0
# Newton's method needs a few steps, since it starts from the plane across the nominal path.
_STEPS = 8
# At these a miss is measured over the ground, which turns on while a sample is late.
_ON_GROUND = "splashdown", "landing", "impact"
# These end on their way down, where there is no burn and nothing to trim.
FALLING = "entry", "splashdown", "impact"


def ending_of(solution: Solution) -> str:
    """One of `Terms.ending`, or "insertion". With none stated, the trajectory tells."""
    ending, last = solution.terms.ending, solution.arrival_time
    if solution.insertion_m_s is not None:
        return "insertion"
    if ending in ("", "state") and solution.trajectory.end_time > last + solution.model.day:
        return "stay"
    cutoffs = (b.day + h / 24 for b, h in zip(solution.burns, solution.burn_hours, strict=True))
    return ending or ("state" if max(cutoffs, default=0) > solution.tof_days - 1e-4 else "place")


class ArrivalCondition(NamedTuple):
    """The `place` is after any burn. `size_km` is what a miss in position is compared with.

    `radian_s` is the time in which an orbit there turns a radian, or a day if that is less.
    """

    ending: str
    place: Place
    size_km: float
    radian_s: float
    insertion_m_s: float

    def prices(self, model: Model, lever_s: float) -> Array:
        """A deviation's price in m/s is the length of this times it.

        A miss in position is worth the burn that would remove it within `lever_s`.
        """
        position = 1e3 / lever_s * (self.ending != "escape")
        velocity = 2.0 * (self.ending in ("state", "orbit", "escape"))
        turned = np.outer(self._ground_rate(model), self.place.delay_row(model))
        return np.repeat([position, velocity], 3)[:, None] * (
            self.place.without_delay(model) - turned
        )

    def reach(self, fleet: Fleet) -> Array:
        """Coast each to its own arrival, give up those that have none, and return the misses."""
        # The surface would stop half of an impact's samples before they are level with the nominal.
        level = self.place.reach(fleet.imagined() if self.ending == "impact" else fleet)
        misses = self.place.misses(level) - np.outer(level.delays, self._ground_rate(fleet.model))
        km, m_s = np.linalg.norm(misses.reshape(-1, 2, 3), axis=2).T
        if self.ending == "escape":
            speed = np.linalg.norm(self.place.offset[3:]) * fleet.model.speed_unit_m_s
            fleet.flying &= m_s < _ASTRAY_SHARE * speed
        else:
            fleet.flying &= km < _ASTRAY_SHARE * self.size_km
        if self.ending in FALLING:
            self._descend(level)
            fleet.flying &= level.flying
            fleet.coast(level.times)
        elif self.ending == "insertion":
            self._find_periapsis(fleet)
        return misses

    def insertions_m_s(self, fleet: Fleet) -> Array:
        """The braking at each one's own periapsis, into an orbit of the nominal's period."""
        model, body = fleet.model, self.place.body
        if self.ending != "insertion":
            return np.zeros(len(fleet.times))
        radii, speeds = _sizes(model.to_body(body, fleet.times, fleet.states))
        radius, speed = self._orbit(model)
        wanted = np.sqrt((speed**2 + 2 * model.gm(body) * (1 / radii - 1 / radius)).clip(min=0))
        return np.asarray(np.abs(speeds - wanted) * model.speed_unit_m_s)

    def trims_m_s(self, misses: Array, braking_errors: Array) -> Array:
        """About what it takes to remove what is left: a speed at once, a distance in a radian.

        A stay removes it itself, and after an entry or a mere pass there is nothing to trim.
        """
        km, m_s = _sizes(misses)
        if self.ending == "insertion":
            m_s = np.linalg.norm(braking_errors, axis=1)
        is_trimmed = self.ending in ("insertion", "state", "orbit", "escape")
        return np.asarray(is_trimmed * (m_s + 1e3 * km / self.radian_s * (self.ending != "escape")))

    def insertion_row(self, model: Model) -> Array:
        """Its derivative by the deviation. Neither radius nor speed changes at a periapsis."""
        r, v = np.split(self._inertial(model), 2)
        radius, speed = self._orbit(model)
        by_position = model.gm(self.place.body) / (radius**3 * speed) * r
        along = v / np.linalg.norm(v)
        by_position += model.spin * np.cross(along, [0, 0, 1])
        return np.concatenate([by_position, along]) * model.speed_unit_m_s / km_and_m_s(model)

    def _ground_rate(self, model: Model) -> Array:
        """The motion of any ground below, in the units of a deviation for each second."""
        if self.ending not in _ON_GROUND or not model.has_ephemeris:
            return np.zeros(6)
        turning = np.cross(spin(self.place.body, self.place.time), self.place.offset.reshape(2, 3))
        return turning.ravel() * km_and_m_s(model)

    def _inertial(self, model: Model) -> Array:
        time, body = self.place[:2]
        return model.to_body(body, time, self.place.offset + model.body_states(body, time))

    def _orbit(self, model: Model) -> tuple[float, float]:
        """The radius and the speed after the nominal insertion."""
        radius, speed = _sizes(self._inertial(model))
        return float(radius), float(speed) - self.insertion_m_s / model.speed_unit_m_s

    def _find_periapsis(self, fleet: Fleet) -> None:
        model, body = fleet.model, self.place.body
        for _ in range(_STEPS):
            r, v = np.split(offsets := model.to_body(body, fleet.times, fleet.states), 2, axis=1)
            radii, speeds = _sizes(offsets)
            bends = np.maximum(speeds**2 - model.gm(body) / radii, 0.1 * speeds**2)
            fleet.coast(fleet.times - np.vecdot(r, v) / bends)

    def _descend(self, fleet: Fleet) -> None:
        model, body, nominal = fleet.model, self.place.body, self._inertial(fleet.model)
        radius = _sizes(nominal)[0]
        for _ in range(_STEPS):
            radii, speeds = _sizes(offsets := model.to_body(body, fleet.times, fleet.states))
            sines = np.minimum(_climbs(offsets), 0.1 * _climbs(nominal))
            fleet.coast(fleet.times + ((radius - radii) / (speeds * sines)))
        offsets = model.to_body(body, fleet.times, fleet.states)
        angles = np.degrees(np.arcsin(_climbs(offsets)) - np.arcsin(_climbs(nominal)))
        fleet.flying &= (np.abs(angles) < _CORRIDOR_DEG) | (self.ending == "impact")
        fleet.flying &= np.abs(_sizes(offsets)[0] / radius - 1) < 1e-7


def _sizes(offsets: Array) -> tuple[Array, Array]:
    return np.linalg.norm(offsets[..., :3], axis=-1), np.linalg.norm(offsets[..., 3:], axis=-1)


def _climbs(offsets: Array) -> Array:
    """The sines of the flight-path angles."""
    radii, speeds = _sizes(offsets)
    return np.asarray(np.vecdot(offsets[..., :3], offsets[..., 3:]) / (radii * speeds))
