"""Around the far side of the Moon and back into the atmosphere, with no burn after the launch."""

from moonshoot import Coast, Conic, EphemerisModel, Flyby, Launch, Problem, translunar

model = EphemerisModel(j2=True)
problem = Problem(
    Launch(200, inclination_deg=28.5, window=("2027-04-10", "2027-04-20")),
    Coast(),
    Flyby("moon", min_altitude_km=200, max_altitude_km=2000, name="perilune"),
    Coast(),
    Flyby("earth", min_altitude_km=60, max_altitude_km=60, name="entry"),
    model=model,
    minimise="time",
)
parking = Conic("earth", 200, inclination_deg=28.5)
guess = translunar(model, parking, Conic("moon", 1000), "2027-04-18", days=3, return_altitude_km=60)

solution = problem.solve(guess)
print(solution)
