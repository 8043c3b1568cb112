"""A generator of your own: a drift orbit, to catch up with a spacecraft on the same orbit."""

import math

import numpy as np

import moonshoot
from moonshoot import EphemerisModel, InputError, State, Transfer, propagate
from moonshoot.problems import Generator


class DriftOrbit(Generator):
    """Change the period, so that some whole revolutions end at the target's place and time."""

    def check(self, leg, spec):
        if not (isinstance(leg.origin, State) and isinstance(leg.destination, State)):
            raise InputError("it leads from one state to another")

    def guesses(self, leg, context):
        model, start, goal = context.problem.model.simplified, leg.origin, leg.destination
        r, v = start.vector.reshape(2, 3)
        gm, radius, seconds = model.gm("earth"), np.linalg.norm(r), leg_seconds(leg)
        rate = math.sqrt(gm / radius**3)
        ahead = math.atan2(v @ goal.vector[:3] / np.linalg.norm(v), r @ goal.vector[:3] / radius)
        # The last part of the way is flown on the first orbit again.
        drifting = seconds - ahead % math.tau / rate
        period = drifting / round(drifting * rate / math.tau)
        axis = (gm * (period / math.tau) ** 2) ** (1 / 3)
        speed = math.sqrt(gm * (2 / radius - 1 / axis))
        drift = State(start.epoch, r, speed * v / np.linalg.norm(v))
        yield propagate(model, start.epoch, drift, goal.epoch)


def leg_seconds(leg):
    return leg.destination.epoch.tdb_s - leg.origin.epoch.tdb_s


def on_circle(anomaly_deg):
    angles = {"inclination_deg": 55, "raan_deg": 0, "argument_of_periapsis_deg": 0}
    size = {"semi_major_axis_km": 26_560, "eccentricity": 0}
    return State.from_elements("2028-01-01", **size, **angles, true_anomaly_deg=anomaly_deg)


other, meeting = on_circle(60), on_circle(0).epoch.plus_days(10)
there = propagate(EphemerisModel(), other.epoch, other, meeting).states_at(meeting)
target = State(meeting, there[:3], there[3:])
mission = Transfer(on_circle(0), target, first_burn_after_hours=0, timetables=48, solutions=2)
usual = moonshoot.run(mission).solutions[0]
print(best := moonshoot.run(mission, generators=[DriftOrbit()]).solutions[0])
print(f"Without the drift orbit, the best costs {usual.dv_total_m_s:.1f} m/s.")

# To gain an angle x in the time t, two burns along the path take about 2 r x / (3 t).
assert math.isclose(best.dv_total_m_s, 2 * 26_560e3 * math.radians(60) / (3 * 864_000), rel_tol=0.1)
assert best.dv_total_m_s < usual.dv_total_m_s
