"""A spacecraft's state at an epoch, checked for the mistakes that people make in typing one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from moonshoot.dynamics._constants import BODIES, Array
from moonshoot.dynamics._epoch import Epoch
from moonshoot.dynamics._errors import InputError
from moonshoot.dynamics._frames import Frame, from_frame
from moonshoot.dynamics._spice import body_states, require_covered

# Low Earth orbit in metres is farther than this, and anything that could stay is slower.
_MAX_DISTANCE_KM = 5e6
_MAX_SPEED_KM_S = 20.0


@dataclass(frozen=True, init=False)
class State:
    """An Earth-centred EME2000 state. `frame` names the frame that the numbers are given in."""

    epoch: Epoch
    position_km: tuple[float, ...]
    velocity_km_s: tuple[float, ...]

    def __init__(
        self,
        epoch: Epoch | str,
        position_km: Sequence[float] | Array,
        velocity_km_s: Sequence[float] | Array,
        frame: Frame = "EME2000",
    ) -> None:
        try:
            epoch = epoch if isinstance(epoch, Epoch) else Epoch.parse(epoch)
            require_covered(epoch.tdb_s)
        except InputError as error:
            error.args = (f"epoch: {error}", *error.args[1:])
            raise
        position = _vector("position_km", position_km, _MAX_DISTANCE_KM, "km", "metres")
        velocity = _vector("velocity_km_s", velocity_km_s, _MAX_SPEED_KM_S, "km/s", "m/s")
        vector = from_frame(frame, epoch.tdb_s, [*position, *velocity])
        for body in ("earth", "moon"):
            distance = math.dist(vector[:3], body_states(body, epoch.tdb_s)[:3])
            if distance < BODIES[body].radius_km:
                raise InputError(
                    f"position_km is inside the {body.title()}: {distance:,.1f} km from its "
                    f"centre, and its radius is {BODIES[body].radius_km:,.1f} km"
                )
        self._hold(epoch, vector)

    @classmethod
    def _unchecked(cls, epoch: Epoch, vector: Array) -> "State":
        """A file may hold the state of any body. It is checked when a flight starts from it."""
        state = object.__new__(cls)
        state._hold(epoch, vector)
        return state

    def _check(self) -> None:
        State(self.epoch, self.position_km, self.velocity_km_s)

    def _hold(self, epoch: Epoch, vector: Array) -> None:
        object.__setattr__(self, "epoch", epoch)
        object.__setattr__(self, "position_km", tuple(vector[:3].tolist()))
        object.__setattr__(self, "velocity_km_s", tuple(vector[3:].tolist()))

    @property
    def vector(self) -> Array:
        """Position and velocity as one array, as the propagator takes them."""
        return np.array([*self.position_km, *self.velocity_km_s])


def _vector(name: str, given: Sequence[float] | Array, limit: float, unit: str, slip: str) -> Array:
    try:
        vector = np.array(given, dtype=float).reshape(3)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be three numbers, not {given!r}") from None
    if not np.isfinite(vector).all():
        raise InputError(f"{name} must be finite, not {vector.tolist()}")
    if (size := math.hypot(*vector)) > limit:
        raise InputError(
            f"{name} has a size of {size:,.6g} {unit}, and the limit for Earth-Moon space is "
            f"{limit:,.0f}. Is it in {slip} instead of {unit}?"
        )
    return vector
