"""A target of your own: any orbit that is safe from decay, reached for the least delta-v."""

import math
from dataclasses import dataclass

import casadi

from moonshoot import Arrival, Burn, Coast, Conic, Departure, Problem, TwoBody
from moonshoot.problems import Orbiting, Target


def perigee_radius(r, v, gm):
    parameter = casadi.sumsqr(casadi.cross(r, v)) / gm
    inverse_axis = 2 / casadi.norm_2(r) - casadi.sumsqr(v) / gm
    return parameter / (1 + casadi.sqrt(1 - parameter * inverse_axis))


@dataclass(frozen=True)
class PerigeeAbove(Target):
    """Any orbit about the Earth whose perigee is at least that high."""

    altitude_km: float

    def constrain(self, plan, time):
        orbit = Orbiting(plan, "earth")
        bounds = orbit.surface_km + self.altitude_km, math.inf
        orbit.bound("perigee radius", perigee_radius, bounds, "km", orbit.gm)


model, transfer = TwoBody(), Conic("earth", 200, 35_786, inclination_deg=0)
start = transfer.state(model, anomaly_deg=90)
problem = Problem(Departure(start), Coast(), Burn(), Arrival(PerigeeAbove(2000)), model=model)
guess = transfer.coast(model, 0.35, anomaly_deg=90)
print(solution := problem.solve(guess))

# The best burn is along the path at the apogee, and the vis-viva equation gives its size.
GM, SURFACE = 398_600.435507, 6378.1366


def apogee_speed_m_s(perigee_altitude_km):
    low, high = SURFACE + perigee_altitude_km, SURFACE + 35_786
    return 1e3 * math.sqrt(2 * GM * low / high / (low + high))


expected = apogee_speed_m_s(2000) - apogee_speed_m_s(200)
assert math.isclose(solution.dv_total_m_s, expected, abs_tol=0.01)
