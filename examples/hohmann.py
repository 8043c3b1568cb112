"""From a low circular orbit to the geostationary one, with two burns."""

from moonshoot import Arrival, Burn, Coast, Conic, Departure, Problem, TwoBody

model = TwoBody()
problem = Problem(
    Departure(Conic("earth", 300, inclination_deg=0)),
    Burn(),
    Coast(),
    Burn(),
    Arrival(Conic("earth", 35_786, inclination_deg=0)),
    model=model,
)
# An ellipse that falls well short, cut off before its apogee.
guess = Conic("earth", 300, 28_000).coast(model, revolutions=0.4)

solution = problem.solve(guess)
print(solution)
print(solution.primer())
