"""A spacecraft's state at an epoch, checked for the mistakes that people make in typing one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from moonshoot.common import InputError, error_context
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics.constants import BODIES, Array, Body
from moonshoot.dynamics.ephemeris import body_states, require_covered
from moonshoot.dynamics.time import OF_DATE, Epoch

from ._elements import (
    Elements,
    elements_of,
    offset_from_elements,
    periapsis_radius,
    solve_kepler_deg,
)
from ._frames import LUNAR_FRAMES, Frame, checked_equator, equator_axes, from_frame, to_frame

# Low Earth orbit in metres is farther than this, and anything that could stay is slower.
_LIMITS = {"position_km": (5e6, "km", "metres"), "velocity_km_s": (20.0, "km/s", "m/s")}
_CENTRES = "earth", "moon", "sun"
_INERTIAL = "EME2000", "ecliptic", *OF_DATE, "MOON_EQUATOR", "MOON_J2000"


@converts_units
@dataclass(frozen=True, init=False)
class State:
    """A position and a velocity at an epoch, held in Earth-centred EME2000, km and km/s.

    `epoch` is an `Epoch` or a date. `frame` names the frame that you give the numbers in, and they
    are converted from it. In one of the Moon's frames they are from the Moon.
    """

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
        epoch = covered_epoch(epoch)
        position = _vector("position_km", position_km)
        velocity = _vector("velocity_km_s", velocity_km_s)
        require_usual_size("position_km", position)
        vector = from_frame(frame, epoch.tdb_s, [*position, *velocity])
        if frame in LUNAR_FRAMES:
            vector += body_states("moon", epoch.tdb_s)
        require_usual_size("velocity_km_s", vector[3:])
        for body in ("earth", "moon"):
            distance = math.dist(vector[:3], body_states(body, epoch.tdb_s)[:3])
            if distance < BODIES[body].radius_km:
                raise InputError(
                    f"position_km is inside the {body.title()}: {distance:,.1f} km from its "
                    f"centre, and its radius is {BODIES[body].radius_km:,.1f} km"
                )
        self._hold(epoch, vector)

    @classmethod
    @converts_units
    def from_elements(
        cls,
        epoch: Epoch | str,
        *,
        semi_major_axis_km: float | None = None,
        eccentricity: float | None = None,
        periapsis_altitude_km: float | None = None,
        apoapsis_altitude_km: float | None = None,
        inclination_deg: float,
        raan_deg: float,
        argument_of_periapsis_deg: float,
        true_anomaly_deg: float | None = None,
        mean_anomaly_deg: float | None = None,
        centre: str = "earth",
        frame: Frame = "EME2000",
        equator: str | None = None,
    ) -> "State":
        """From osculating elements about a body, with the angles measured in an inertial frame.

        The size and shape are the semi-major axis and the eccentricity, or the periapsis altitude
        with the apoapsis altitude or the eccentricity. The place on the orbit is either anomaly.
        An `equator`, as a `Conic` has it, takes the place of the frame.
        """
        epoch, body = covered_epoch(epoch), _attracting(centre, frame)
        shape = _finite(
            semi_major_axis_km=semi_major_axis_km,
            eccentricity=eccentricity,
            periapsis_altitude_km=periapsis_altitude_km,
            apoapsis_altitude_km=apoapsis_altitude_km,
        )
        periapsis, e = _periapsis_and_eccentricity(body.radius_km, shape)
        angles = _finite(
            inclination_deg=inclination_deg,
            raan_deg=raan_deg,
            argument_of_periapsis_deg=argument_of_periapsis_deg,
            true_anomaly_deg=true_anomaly_deg,
            mean_anomaly_deg=mean_anomaly_deg,
        )
        if len(angles) != 4 or (true_anomaly_deg is None) == (mean_anomaly_deg is None):
            raise InputError(
                "give inclination_deg, raan_deg and argument_of_periapsis_deg, with one of "
                "true_anomaly_deg and mean_anomaly_deg"
            )
        *plane, anomaly = angles.values()
        if mean_anomaly_deg is not None:
            anomaly = solve_kepler_deg(e, anomaly)
        offset = offset_from_elements(body.gm_km3_s2, periapsis, e, *plane, anomaly)
        if equator is not None:
            if frame != "EME2000":
                raise InputError("give a frame or an equator, not both", key="equator")
            axes = equator_axes(centre, checked_equator(centre, equator), epoch.tdb_s)
            offset = (offset.reshape(2, 3) @ axes).ravel()
        vector = from_frame(frame, epoch.tdb_s, offset) + body_states(centre, epoch.tdb_s)
        return cls(epoch, vector[:3], vector[3:])

    def elements(self, centre: str = "earth", frame: Frame = "EME2000") -> Elements:
        """The osculating elements about a body, with the angles measured in an inertial frame."""
        body, time = _attracting(centre, frame), self.epoch.tdb_s
        offset = to_frame(frame, time, self.vector - body_states(centre, time))
        return elements_of(body.gm_km3_s2, offset)

    def _hold(self, epoch: Epoch, vector: Array) -> None:
        object.__setattr__(self, "epoch", epoch)
        object.__setattr__(self, "position_km", tuple(vector[:3].tolist()))
        object.__setattr__(self, "velocity_km_s", tuple(vector[3:].tolist()))

    @property
    def vector(self) -> Array:
        """The position and the velocity as six numbers, in Earth-centred EME2000, km and km/s."""
        return np.array([*self.position_km, *self.velocity_km_s])


def unchecked_state(epoch: Epoch, vector: Array) -> State:
    """A file may hold the state of any body. It is checked when a flight starts from it."""
    state = object.__new__(State)
    state._hold(epoch, vector)
    return state


def check_state(state: State) -> None:
    """Refuse one that is beyond Earth-Moon space, or inside a body."""
    State(state.epoch, state.position_km, state.velocity_km_s)


def covered_epoch(epoch: Epoch | str) -> Epoch:
    with error_context("epoch"):
        epoch = epoch if isinstance(epoch, Epoch) else Epoch.parse(epoch)
        require_covered(epoch.tdb_s)
    return epoch


def _vector(name: str, given: Sequence[float] | Array) -> Array:
    try:
        vector = np.array(given, dtype=float).reshape(3)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be three numbers, not {given!r}") from None
    if not np.isfinite(vector).all():
        raise InputError(f"{name} must be finite, not {vector.tolist()}")
    return vector


def require_usual_size(name: str, vector: Sequence[float] | Array) -> None:
    limit, unit, slip = _LIMITS[name]
    if (size := math.hypot(*vector)) > limit:
        raise InputError(
            f"{name} has a size of {size:,.6g} {unit}, and the limit for Earth-Moon space is "
            f"{limit:,.0f}. Is it in {slip} instead of {unit}?"
        )


def _attracting(centre: str, frame: Frame) -> Body:
    """The body that elements are about."""
    if frame not in _INERTIAL:
        raise InputError(f"elements need one of the frames {', '.join(_INERTIAL)}, not {frame!r}")
    if centre not in _CENTRES:
        raise InputError(f"centre must be one of {', '.join(_CENTRES)}, not {centre!r:.60}")
    return BODIES[centre]


def _finite(**numbers: float | None) -> dict[str, float]:
    """Those that were given."""
    for name, value in numbers.items():
        if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"{name} must be a finite number, not {value!r:.60}")
    return {name: float(value) for name, value in numbers.items() if value is not None}


def _periapsis_and_eccentricity(radius_km: float, given: dict[str, float]) -> tuple[float, float]:
    if given.keys() == {"semi_major_axis_km", "eccentricity"}:
        e = given["eccentricity"]
        return periapsis_radius(given["semi_major_axis_km"], e), e
    if radius_km and given.keys() == {"periapsis_altitude_km", "eccentricity"}:
        return radius_km + given["periapsis_altitude_km"], given["eccentricity"]
    if radius_km and given.keys() == {"periapsis_altitude_km", "apoapsis_altitude_km"}:
        low, high = (radius_km + altitude for altitude in given.values())
        if not 0 < low <= high:
            raise InputError(
                "periapsis_altitude_km must be above the centre, and at most apoapsis_altitude_km"
            )
        return low, (high - low) / (high + low)
    raise InputError(
        "give semi_major_axis_km and eccentricity or, about the Earth or the Moon, "
        "periapsis_altitude_km with one of apoapsis_altitude_km and eccentricity"
    )
