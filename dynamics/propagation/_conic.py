"""Keplerian orbits about one body of a model."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from moonshoot.common import REQUIRED, InputError, check_fields, key, require
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.models import Model
from moonshoot.dynamics.time import Epoch

from ._trajectory import Trajectory, propagate


@converts_units
@dataclass(frozen=True)
class Conic:
    """An osculating circle or ellipse about a body, with its node, apsis line and phase left free.

    One altitude makes a circle. In the ephemeris model the inclination is to the EME2000 equator
    about the Earth, and to the lunar equator about the Moon. In the other models it is to the x-y
    plane. None leaves it free too.
    """

    body: str
    altitude_km: float = key(REQUIRED, "The altitude of the periapsis.", 0)
    apoapsis_altitude_km: float | None = key(None, "That of the apoapsis.", 0, left_out="a circle")
    _: KW_ONLY
    inclination_deg: float | None = key(
        None, "The inclination to the lunar equator, or to EME2000's.", 0, 180, left_out="free"
    )

    def __post_init__(self) -> None:
        check_fields(self)
        low, high = self.altitude_km, self.apoapsis_altitude_km
        if not 0 <= low <= (low if high is None else high) < math.inf:
            raise InputError(
                f"a Conic needs 0 <= altitude_km <= apoapsis_altitude_km, not {low} and {high}"
            )

    def __repr__(self) -> str:
        high, tilt = self.apoapsis_altitude_km, self.inclination_deg
        rest = "" if high is None else f", {high}"
        rest += "" if tilt is None else f", inclination_deg={tilt}"
        return f"Conic({self.body!r}, {self.altitude_km}{rest})"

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
        """The state at a true anomaly, in the model's frame and units."""
        time, (low, high) = model.time_of(time), self.radii(model)
        e = (high - low) / (high + low)
        p = 2 * low * high / (low + high)
        nu = math.radians(anomaly_deg)
        r = p / (1 + e * math.cos(nu)) * np.array([math.cos(nu), math.sin(nu), 0])
        v = math.sqrt(model.gm(self.body) / p) * np.array([-math.sin(nu), e + math.cos(nu), 0])
        angles = node_deg, self.inclination_deg or 0.0, argument_deg
        turn = orientation(model.equator(self.body, time), angles)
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
