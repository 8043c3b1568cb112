"""A day in low Earth orbit in EGM2008, to degree 20 and 50, against heyoka and brahe on one core.

The peers have the easier job: their Earth turns about a fixed pole, and is alone. moonshoot's also
precesses and nutates, and the Moon, the Sun and Jupiter pull. So each entrant's error is measured
against itself at its tightest, and the distance between those references is printed.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial

import brahe
import heyoka
import numpy as np
from ladder import Entrant, Row, against_fastest, bracket, race
from lanes import LANES, in_lanes
from numpy.typing import NDArray

from moonshoot import EphemerisModel, Epoch
from moonshoot.dynamics import propagate_batch
from moonshoot.dynamics.gravity import body_axes

Array = NDArray[np.float64]
Flier = Callable[[Array], Array]

DEGREES, COUNT, MEASURED, TARGET_ERROR_M = (20, 50), 64, 4, 1.0
DATE = "2026-03-01T00:00:00Z"
START, SPAN_S = Epoch.parse(DATE).tdb_s, 86_400.0
GM, RADIUS_KM, SPIN = 398_600.4415, 6378.1363, 7.292115146706979e-5
SPEED_KM_S = (GM / RADIUS_KM) ** 0.5
FIRST_AXES, LAST_AXES = body_axes("earth", np.array([START, START + SPAN_S]))


def low_orbits() -> Array:
    """Circular, from 400 to 600 km high, in random planes."""
    random = np.random.default_rng(0)
    up, other = random.normal(size=(2, COUNT, 3))
    along, radii = np.cross(up, other), RADIUS_KM + random.uniform(400, 600, (COUNT, 1))
    up, along = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (up, along))
    return np.hstack([radii * up, np.sqrt(GM / radii) * along])


def with_moonshoot(degree: int, tolerance: float) -> Flier:
    fly = partial(propagate_batch, EphemerisModel(earth_degree=degree), START)
    return lambda states: fly(states, START + SPAN_S, tolerance=tolerance, threads=1).states[:, :3]


@cache
def with_heyoka(degree: int, tolerance: float) -> Flier:
    """In the Earth's own axes and radii, where the equations need no rotation."""
    x, y, z, u, v, w = heyoka.make_vars(*"xyzuvw")
    ax, ay, az = heyoka.model.egm2008_acc([x, y, z], degree, degree, mu=1.0, a=1.0)
    spin = SPIN * RADIUS_KM / SPEED_KM_S
    rates = u, v, w, ax + 2 * spin * v + spin**2 * x, ay - 2 * spin * u + spin**2 * y, az
    system = list(zip((x, y, z, u, v, w), rates, strict=True))
    fly = in_lanes(system, tolerance, SPAN_S * SPEED_KM_S / RADIUS_KM, LANES, compact=True)

    def positions(states: Array) -> Array:
        r, v = states[:, :3] @ FIRST_AXES.T / RADIUS_KM, states[:, 3:] @ FIRST_AXES.T / SPEED_KM_S
        ends = fly(np.hstack([r, v - np.cross([0, 0, spin], r)]))
        return RADIUS_KM * ends[:, :3] @ LAST_AXES

    return positions


def with_brahe(degree: int, method: brahe.IntegrationMethod, tolerance: float) -> Flier:
    """Its Earth turns about z, so the states are given in the axes of the true equator."""
    start = brahe.Epoch(DATE)
    forces = brahe.ForceModelConfig(
        gravity=brahe.GravityConfiguration.spherical_harmonic(degree, degree),
        frame_transform=brahe.FrameTransformationModel.EARTH_ROTATION_ONLY,
    )
    settings = brahe.NumericalPropagationConfig.with_method(method)
    settings = settings.with_rel_tol(tolerance).with_abs_tol(1e3 * tolerance)
    axes = brahe.earth_rotation(start).T @ FIRST_AXES

    def position(state: Array) -> Array:
        metres = 1e3 * (state.reshape(2, 3) @ axes.T).ravel()
        flight = brahe.NumericalOrbitPropagator(start, metres, settings, forces, None)
        flight.propagate_to(start + SPAN_S)
        return 1e-3 * flight.current_state()[:3] @ axes

    return lambda states: np.array([position(state) for state in states])


def apart_m(these: Array, those: Array) -> float:
    return 1e3 * float(np.median(np.linalg.norm(these - those, axis=1)))


def entrant(make: Callable[[float], Flier], states: Array) -> tuple[Entrant, Array]:
    few = states[:MEASURED]
    reference = make(1e-15)(few)
    rungs = bracket(lambda tolerance: apart_m(make(tolerance)(few), reference), TARGET_ERROR_M)
    return Entrant(make, states, rungs), reference


def rows() -> Iterator[Row]:
    brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
    states, method = low_orbits(), brahe.IntegrationMethod
    for degree in DEGREES:
        print(f"A day in low orbit at degree {degree}, at a median error of {TARGET_ERROR_M:g} m")
        made = {
            "moonshoot": entrant(partial(with_moonshoot, degree), states),
            "heyoka, compact": entrant(partial(with_heyoka, degree), states[:LANES]),
            "brahe, RKF78": entrant(partial(with_brahe, degree, method.RKF78), states[:4]),
            "brahe, RKN1210": entrant(partial(with_brahe, degree, method.RKN1210), states[:4]),
        }
        for name, (_, reference) in list(made.items())[1:]:
            print(f"  {name} ends {apart_m(reference, made['moonshoot'][1]):.1f} m from moonshoot")
        times = race({name: each for name, (each, _) in made.items()}, TARGET_ERROR_M)
        for peer in ("heyoka", "brahe"):
            yield against_fastest(f"a day in low orbit, degree {degree}", times, peer, 1)
