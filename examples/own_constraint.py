"""A lunar orbit insertion that the Earth can watch, within 20 degrees of the near side's middle."""

import math

import casadi

from moonshoot import Arrival, Burn, Coast, Conic, Constraint, Departure, Problem, translunar


def earthward(flight):
    """The cosine of the angle at the Moon between the spacecraft and the Earth."""
    insertion = flight["insertion"]
    spacecraft, earth = insertion.position_km("moon"), -insertion.body_position_km("moon")
    return casadi.dot(spacecraft, earth) / casadi.norm_2(spacecraft) / casadi.norm_2(earth)


parking, lunar = Conic("earth", 200, inclination_deg=28.5), Conic("moon", 100)
problem = Problem(
    Departure(parking, window=("2027-06-06", "2027-06-08")),
    Burn(tangential=True),
    Coast(max_days=6),
    Burn(name="insertion"),
    Arrival(lunar),
    constraints=[Constraint(earthward, lower=math.cos(math.radians(20)), name="the Earth's view")],
    min_altitude_km={"moon": 50},
)
guess = translunar(problem.model, parking, lunar, "2027-06-11", days=4)

solution = problem.solve(guess)
print(problem)
print(solution)
