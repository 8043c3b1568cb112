"""From a 13-day L2 halo orbit to the 9:2 NRHO, in the CR3BP and then in the ephemeris model."""

from moonshoot import (
    CR3BP,
    Arrival,
    Burn,
    Coast,
    Departure,
    EphemerisModel,
    HaloOrbit,
    Problem,
    join,
)

model = CR3BP()
halo, nrho = HaloOrbit("L2", "south", 13), HaloOrbit("L2", "south", 6.56)
problem = Problem(
    Departure(halo),
    Burn(),
    Coast(burns="optimal", max_days=30),
    Burn(),
    Arrival(nrho),
    model=model,
    min_altitude_km={"moon": 500},
)
# Step down the family, through one revolution of each of two orbits between.
steps = [HaloOrbit("L2", "south", days).guess(model, 0, revolutions=1) for days in (11, 8.5)]
guess = join(*steps)

solution = problem.solve(guess)
print(solution)
real = problem.refine(solution, EphemerisModel(), epoch="2027-01-01")
print(real)
