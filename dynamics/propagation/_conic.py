"""Keplerian orbits about one body of a model."""

import math
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from moonshoot.common import REQUIRED, InputError, check_fields, chosen, key, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics.constants import BODIES, Array
from moonshoot.dynamics.models import Model
from moonshoot.dynamics.states import checked_equator, equator_axes
from moonshoot.dynamics.time import Epoch

from ._trajectory import Trajectory, propagate


@converts_units
@dataclass(frozen=True)
class Conic:
    """An osculating circle or ellipse about a body. Its phase is free, as is any angle left out.

    One altitude makes a circle. The angles are measured in the `equator` of the moment: "body",
    "eme2000", or for the Moon "earth-orbit", the plane in which the Earth seems to circle it.
    By default that is EME2000's about the Earth, and the lunar equator about the Moon. In a model
    without the ephemeris it is the x-y plane.
    """

    body: str
    altitude_km: float = key(REQUIRED, "The altitude of the periapsis.", 0)
    apoapsis_altitude_km: float | None = key(None, "That of the apoapsis.", 0, left_out="a circle")
    _: KW_ONLY
    inclination_deg: float | None = key(
        None, "The inclination to the equator.", 0, 180, left_out="free"
    )
    raan_deg: float | None = key(
        None, "The right ascension of the ascending node.", -360, 360, left_out="free"
    )
    argument_of_periapsis_deg: float | None = key(
        None, "From the ascending node to the periapsis.", -360, 360, left_out="free"
    )
    equator: str | None = key(
        None, "The plane of the angles.", left_out="the Moon's own, or for the Earth EME2000's"
    )

    def __post_init__(self) -> None:
        check_fields(self)
        low, high = self.altitude_km, self.apoapsis_altitude_km
        if not 0 <= low <= (low if high is None else high) < math.inf:
            raise InputError(
                f"a Conic needs 0 <= altitude_km <= apoapsis_altitude_km, not {low} and {high}"
            )
        if self.equator is not None:
            object.__setattr__(self, "equator", checked_equator(self.body, self.equator))
        if self.argument_of_periapsis_deg is not None and self.is_circular:
            name = "argument_of_periapsis_deg"
            raise InputError(f"a circle has no periapsis, so it takes no {name}", key=name)

    @classmethod
    @converts_units
    def from_elements(
        cls, body: str, semi_major_axis_km: float, eccentricity: float, **angles: Any
    ) -> "Conic":
        """About the Earth or the Moon. The other keywords are those of the class."""
        require("semi_major_axis_km", semi_major_axis_km, Real, "a number")
        require("eccentricity", eccentricity, Real, "a number")
        surface = BODIES[chosen("body", body, ("earth", "moon"))].radius_km
        if not 0 <= eccentricity < 1:
            message = f"eccentricity must be from 0 to below 1, not {eccentricity:g}"
            raise InputError(message, key="eccentricity")
        low, high = (semi_major_axis_km * (1 + sign * eccentricity) - surface for sign in (-1, 1))
        if not low >= 0:
            message = f"the periapsis is {-low:,.0f} km below the {body.title()}'s surface"
            raise InputError(message, key="semi_major_axis_km")
        return cls(body, low, high, **angles)

    def __repr__(self) -> str:
        rest = "" if self.apoapsis_altitude_km is None else f", {self.apoapsis_altitude_km}"
        named = ((f.name, getattr(self, f.name)) for f in fields(self) if f.kw_only)
        rest += "".join(f", {name}={value!r}" for name, value in named if value is not None)
        return f"Conic({self.body!r}, {self.altitude_km}{rest})"

    @property
    def is_oriented(self) -> bool:
        """Whether it states its node, its periapsis or its equator."""
        return (self.raan_deg, self.argument_of_periapsis_deg, self.equator) != (None,) * 3

    @converts_units
    def axes(self, model: Model, time: float) -> Array:
        """Those of its equator, as rows."""
        if not (self.is_oriented and model.has_ephemeris):
            return model.equator(self.body, time)
        usual = "body" if self.body == "moon" else "eme2000"
        return equator_axes(self.body, self.equator or usual, time)

    @property
    def is_circular(self) -> bool:
        """Whether its two apsides are at the same altitude."""
        return self.apoapsis_altitude_km in (None, self.altitude_km)

    def radii(self, model: Model) -> tuple[float, float]:
        """The periapsis and apoapsis radii, in the model's units."""
        high = self.altitude_km if self.apoapsis_altitude_km is None else self.apoapsis_altitude_km
        surface, unit = model.radius(self.body), model.length_unit_km
        return surface + self.altitude_km / unit, surface + high / unit

    def period(self, model: Model) -> float:
        """The period, in the model's units."""
        return 2 * math.pi * math.sqrt((sum(self.radii(model)) / 2) ** 3 / model.gm(self.body))

    @converts_units
    def state(
        self,
        model: Model,
        time: Epoch | str | float = 0.0,
        *,
        node_deg: float = 0.0,
        argument_deg: float = 0.0,
        anomaly_deg: float = 0.0,
    ) -> Array:
        """The state at a true anomaly, in the model's frame and units.

        The node and the argument are added to any that it has itself.
        """
        time, (low, high) = model.time_of(time), self.radii(model)
        e = (high - low) / (high + low)
        p = 2 * low * high / (low + high)
        nu = math.radians(anomaly_deg)
        r = p / (1 + e * math.cos(nu)) * np.array([math.cos(nu), math.sin(nu), 0])
        v = math.sqrt(model.gm(self.body) / p) * np.array([-math.sin(nu), e + math.cos(nu), 0])
        own = self.raan_deg, self.inclination_deg, self.argument_of_periapsis_deg
        angles = np.add([angle or 0.0 for angle in own], [node_deg, 0.0, argument_deg])
        turn = orientation(self.axes(model, time), angles)
        return model.from_body(self.body, time, np.concatenate([turn @ r, turn @ v]))

    @converts_units
    def coast(
        self,
        model: Model,
        revolutions: float,
        time: Epoch | str | float = 0.0,
        *,
        node_deg: float = 0.0,
        argument_deg: float = 0.0,
        anomaly_deg: float = 0.0,
    ) -> Trajectory:
        """A guess that starts at a `state` of the conic, and coasts for some `revolutions`."""
        require("model", model, Model, "a model, such as TwoBody()")
        time = model.time_of(time)
        state = self.state(
            model, time, node_deg=node_deg, argument_deg=argument_deg, anomaly_deg=anomaly_deg
        )
        return propagate(model, time, state, time + revolutions * self.period(model))


def orientation(equator: Array, angles_deg: ArrayLike) -> Array:
    """The matrix from an orbit's own axes to the model's: by its node, inclination and argument."""
    own = scipy.spatial.transform.Rotation.from_euler("ZXZ", angles_deg, degrees=True)
    turn = equator.T @ own.as_matrix()
    # sin(180 degrees) is not quite zero, and a planar orbit must stay exactly planar.
    return np.where(np.abs(turn) < 1e-15, 0.0, turn)
