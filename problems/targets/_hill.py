"""The Hill sphere, within which a body holds an orbit against the pull of a larger one."""

import math

import numpy as np

from moonshoot.common import InputError
from moonshoot.dynamics import Conic, Model, Trajectory, propagate_batch
from moonshoot.dynamics.constants import AU_KM, BODIES, MOON_DISTANCE_KM

# In the ephemeris: the body that each circles, and how far away that is.
_PRIMARIES = {"moon": ("earth", MOON_DISTANCE_KM), "earth": ("sun", AU_KM)}
# In Hill radii. In the CR3BP most orbits beyond these escape within three revolutions, whatever
# their node. A retrograde orbit is held farther out than a prograde one.
_HIGHEST_APOAPSIS, _WIDEST_PROGRADE, _WIDEST_RETROGRADE = 1.1, 0.6, 0.85
# In Hill radii. No orbit with a lower apoapsis escapes, and one that reaches 1.5 has escaped.
_SURELY_HELD, _ESCAPED = 0.4, 1.5
# An orbit between those limits is flown for two revolutions, to see whether it is held.
_REVOLUTIONS = 2


def hill_km(model: Model, body: str) -> float:
    """d (m / 3M)^(1/3), or infinity if the model has no larger body for this one to circle."""
    if (system := model.three_body) and body == system.bodies[1]:
        return float(system.length_km * math.cbrt(system.mass_ratio / 3))
    if model.has_ephemeris and body in _PRIMARIES and _PRIMARIES[body][0] in model.bodies:
        primary, distance_km = _PRIMARIES[body]
        return distance_km * math.cbrt(BODIES[body].gm_km3_s2 / BODIES[primary].gm_km3_s2 / 3)
    return math.inf


def require_held(conic: Conic, model: Model) -> None:
    """Refuse an orbit that would exist only for the instant at which it osculates."""
    hill, name = hill_km(model, conic.body), conic.body.title()
    low, high = (radius * model.length_unit_km for radius in conic.radii(model))
    is_prograde = conic.inclination_deg is not None and conic.inclination_deg <= 90
    widest = _WIDEST_PROGRADE if is_prograde else _WIDEST_RETROGRADE
    sizes = (
        ("apoapsis radius", high, _HIGHEST_APOAPSIS),
        ("semi-major axis", (low + high) / 2, widest),
    )
    for what, km, most in sizes:
        if km > most * hill:
            raise InputError(
                f"the {name} cannot hold this orbit: its {what} is {km:,.0f} km, and may be at "
                f"most {most * hill:,.0f}. Are its altitudes in km? For a distant orbit, ask for a "
                "periodic one, such as a DRO"
            )


def escapes(conic: Conic, path: Trajectory, time: float) -> bool:
    """Whether a path that joins the conic at its periapsis, or is on it, would soon be lost."""
    model, body = path.model, conic.body
    hill, (low, high) = hill_km(model, body) / model.length_unit_km, conic.radii(model)
    if high < _SURELY_HELD * hill:
        return False
    offset = model.to_body(body, time, path.states_at(time))
    speed = math.sqrt(model.gm(body) * (2 / math.hypot(*offset[:3]) - 2 / (low + high)))
    offset[3:] *= speed / math.hypot(*offset[3:])
    times = time + conic.period(model) * np.linspace(0, _REVOLUTIONS, 9)[1:]
    state = model.from_body(body, time, offset)
    flown = propagate_batch(model, time, state, times, stop_at_impact=False).states
    return bool(
        (np.linalg.norm(model.to_body(body, times, flown)[:, :3], axis=1) > _ESCAPED * hill).any()
    )
