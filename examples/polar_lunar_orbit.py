"""From a low Earth orbit to a 100 km polar orbit about the Moon."""

from moonshoot import Arrival, Burn, Coast, Conic, Departure, EphemerisModel, Problem, translunar

model = EphemerisModel(j2=True)
parking = Conic("earth", 200, inclination_deg=28.5)
polar = Conic("moon", 100, inclination_deg=90)
problem = Problem(
    Departure(parking, window=("2027-06-06", "2027-06-08")),
    Burn(tangential=True, name="injection"),
    Coast(max_days=6),
    Burn(name="insertion"),
    Arrival(polar),
    model=model,
)
guess = translunar(model, parking, polar, "2027-06-11", days=4)

solution = problem.solve(guess)
print(solution)
