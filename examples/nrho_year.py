"""A year of the 9:2 NRHO in the ephemeris model, with no burn."""

from moonshoot import HaloOrbit, Problem, Stay

nrho = HaloOrbit("L2", "south", 6.56)
stay = Stay(nrho, min_days=365)
problem = Problem(stay)
guess = nrho.guess(problem.model, "2027-01-01", revolutions=stay.nominal_days / nrho.period_days)

solution = problem.solve(guess)
path = solution.trajectory
print(f"{(path.end_time - path.start_time) / 86400:.1f} days with {len(solution.burns)} burns")
