"""What each key of a mission file means, as an editor shows it.

The first entry that exists is taken: `kind:table.key`, `table.key`, and then the bare `key`.
"""

_WINDOW = "Two dates, UTC unless they name a time scale"

MEANINGS = {
    # Above the first table
    "format": "The version of this file format.",
    "kind": "The kind of mission, which decides the tables that the file has.",
    "name": "The title of the report, and the object's name in the OEMs. By default the file's.",
    "kernels": "SPICE kernels of your own, in place of DE440, relative to this file.",
    # The tables
    "departure": "The state that the flight starts from: two vectors, elements, or a file.",
    "launch": "A launcher's tangential injection from a circular parking orbit.",
    "start": "The orbit that is left, or in an orbit graph a state.",
    "goal": "The periodic orbit or the state to reach.",
    "target": "Where the flight ends. Its family decides its other keys.",
    "arrival": "When the flight may arrive.",
    "flyby": "When the lunar flyby may be.",
    "system": "The two bodies of the CR3BP. Without it they are the Earth and the Moon.",
    "ephemeris": "Carries the best solutions from the CR3BP into the ephemeris model.",
    "limits": "What every solution must respect.",
    "model": "Forces beyond the point masses of the Earth, the Moon, the Sun and Jupiter.",
    "spacecraft": "The mass, the engine, and the area that sunlight pushes on.",
    "navigation": "Errors, each one standard deviation on each axis. With this table, solutions "
    "are ranked by the 99th percentile of their delta-v.",
    "search": "How much work the search does. Raise effort before any other key.",
    "allowances_m_s": "Any names, each with m/s. The report adds them to its budget.",
    "sweep": "Makes the file a campaign, with a case for every combination of its values.",
    # [departure], and the file of a rendezvous
    "departure.epoch": "The date of the state, UTC unless it names a time scale. With a file it is "
    "by default the file's first.",
    "frame": "The frame of the numbers, such as EME2000, ecliptic, TEME or ITRF. A typed state is "
    "by default in EME2000, and a file needs this only if it names none.",
    "position_km": "The position from the centre of the Earth, within 5 million km.",
    "velocity_km_s": "The velocity, at most 20 km/s in all.",
    "departure.file": "An OPM, an OEM, a TLE or another file of states, relative to this file.",
    "target.file": "The trajectory of the spacecraft to meet, relative to this file.",
    "body": "The NAIF or catalogue number, in a file of several bodies.",
    "centre": "The body that the elements are about, or the centre of a file that names none.",
    "units": "For a file that names none: km/s, m/s or au/day.",
    "time_scale": "For a file that names none, such as UTC or TDB.",
    "semi_major_axis_km": "The size of the osculating orbit. A hyperbola's is negative.",
    "eccentricity": "The shape of the osculating orbit.",
    "periapsis_altitude_km": "With apoapsis_altitude_km or eccentricity, the size and the shape.",
    "apoapsis_altitude_km": "With periapsis_altitude_km, the size and the shape.",
    "departure.inclination_deg": "The inclination of the osculating orbit, in its frame.",
    "raan_deg": "The right ascension of the ascending node.",
    "argument_of_periapsis_deg": "The angle from the ascending node to the periapsis.",
    "true_anomaly_deg": "The place on the orbit. Give this or mean_anomaly_deg.",
    "mean_anomaly_deg": "The place on the orbit. Give this or true_anomaly_deg.",
    # [launch] and the windows
    "launch.window": f"{_WINDOW}, between which the launch is.",
    "phasing:launch.window": "The first and the last UTC date of launch, of at most 62.",
    "resonant:launch.window": "A resonant mission takes none: the launch follows from the flyby.",
    "launch.altitude_km": "The altitude of the circular parking orbit.",
    "launch.inclination_deg": "The inclination to the EME2000 equator. If left out it is free.",
    "phasing:launch.inclination_deg": "The northern latitude of a site that launches due east.",
    "resonant:launch.inclination_deg": "The inclination to the EME2000 equator.",
    "launch.apogee_altitude_km": "Fixes the launch's energy by the apogee after the injection.",
    "launch.c3_km2_s2": "Fixes the launch's energy by its C3, which is negative for an ellipse.",
    "injection_m_s": "Fixes the launch's energy by the launcher's burn from the parking orbit.",
    "max_c3_km2_s2": "The most energy that the launcher can give, where that is left free.",
    "longitude_deg": "The site's east longitude. By default, wherever suits the translunar orbit.",
    "start.window": f"{_WINDOW}, between which the orbit is left.",
    "arrival.window": f"{_WINDOW}, between which the flight arrives.",
    "phasing:arrival.window": "The first and the last UTC date on which the flight may arrive.",
    "flyby.window": "The first and the last UTC date of the flyby. Each date gets a design.",
    # Orbits and other targets
    "family": "The family of the orbit, or the sort of target.",
    "target.system": "The three-body system that the periodic orbit belongs to.",
    "start.system": "The three-body system that the periodic orbit belongs to.",
    "point": "The libration point, for a family that has one.",
    "branch": "North or south: for a halo, the side on which it is farthest from the Moon. For the "
    "resonant family, near or far.",
    "resonance": "For the resonant family: its revolutions, and those of the secondary.",
    "resonant:target.resonance": "Revolutions to one of the Moon: 2, 3 or 4.",
    "period_days": "Chooses the member of the family by its period. The 9:2 NRHO's is 6.56.",
    "jacobi_constant": "Chooses the member of the family by its Jacobi constant.",
    "z_amplitude_km": "Chooses an L1 or L2 halo by its greatest height over the bodies' plane.",
    "occurrence": "Where the family has the value more than once: which, counted from 1.",
    "state": "In place of a family: six nondimensional numbers in the barycentric rotating frame.",
    "period": "The nondimensional period of the orbit through state.",
    "tolerance_km": "Allows a looser stay, within this distance of the CR3BP orbit.",
    "stay_revolutions": "Revolutions flown with no burn after the arrival. The default and least "
    "is 3, or 2 of a Sun-Earth orbit.",
    "stay_days": "Days flown with no burn after the arrival, if that is longer.",
    "altitude_km": "The altitude of a lunar or Earth orbit's periapsis, or of an entry.",
    "apolune_altitude_km": "The altitude of a lunar orbit's apolune. If left out it is a circle.",
    "apogee_altitude_km": "The altitude of an Earth orbit's apogee. If left out it is a circle.",
    "inclination_deg": "The inclination to the Moon's equator, or for an Earth orbit to EME2000's.",
    "flight_path_deg": "The inertial flight-path angle at the entry, which is negative.",
    "c3_km2_s2": "The energy of the escape.",
    "right_ascension_deg": "That of the outgoing asymptote, in EME2000. If left out it is free.",
    "declination_deg": "That of the outgoing asymptote, in EME2000. If left out it is free.",
    "perigee_km": "Fixes the radius of the first perigee.",
    "kozai": "The Kozai constant of the orbit, to within 0.08.",
    # [system] and [ephemeris]
    "mass_ratio": "The secondary's share of the mass.",
    "length_km": "The distance between the two bodies.",
    "speed_km_s": "Their relative speed.",
    "primary_radius_km": "The radius of the larger body.",
    "secondary_radius_km": "The radius of the smaller body.",
    "primary": "The name of the larger body, for messages and the report.",
    "secondary": "The name of the smaller body, for messages and the report.",
    "ephemeris.epoch": "The date of the departure, UTC unless it names a time scale.",
    # [limits]
    "max_tof_days": "The longest flight, from the departure to the arrival.",
    "transfer:limits.max_tof_days": "The longest flight. By default it lasts until the arrival "
    "window closes, or else 30 days, or 200 with a Sun-Earth orbit.",
    "orbit-graph:limits.max_tof_days": "The longest flight: by default 10 periods of the "
    "secondary, and at most 40.",
    "first_burn_after_hours": "No burn comes sooner than this after the departure.",
    "transfer:limits.first_burn_after_hours": "No burn comes sooner than this after the departure. "
    "By default 24, but 0 from a [start] and in a flight of two days or less.",
    "min_moon_altitude_km": "The least altitude over the Moon along the whole path. By default "
    "100, or less if an end is lower.",
    "min_earth_altitude_km": "The least altitude over the Earth along the whole path. By default "
    "300, or 200 with phasing loops, or less if an end is lower.",
    "orbit-graph:limits.min_moon_altitude_km": "The least altitude over the secondary. By default "
    "a twentieth of its radius.",
    "orbit-graph:limits.min_earth_altitude_km": "The least altitude over the primary. By default "
    "a twentieth of its radius.",
    "max_burn_hours": "The longest burn. It needs a spacecraft with a thrust_n.",
    "max_eclipse_hours": "The longest unbroken shadow, whichever bodies cast it.",
    "max_dv_m_s": "The most that a solution may cost, with any insertion.",
    "within_days": "Up to 12 limits on the time from the first burn to the last, each of which "
    "gets solutions of its own. By default 0.5, 1 and 2 periods of the secondary.",
    "lifetime_years": "How long the limits on eclipses and perigees hold with no burn.",
    "min_perigee_km": "The least perigee radius during the lifetime.",
    "max_perigee_km": "The greatest perigee radius during the lifetime.",
    # [model] and [spacecraft]
    "j2": "Adds the Earth's oblateness.",
    "earth_degree": "The degree and order of the Earth's gravity field. 0 is a point mass.",
    "moon_degree": "The degree and order of the Moon's gravity field. 0 is a point mass.",
    "shadows": "Lets the Earth and the Moon dim the sunlight. It needs an area_m2.",
    "mass_kg": "The mass at the departure.",
    "thrust_n": "The engine's thrust, which makes every burn finite. It needs isp_s.",
    "isp_s": "The specific impulse. Without a thrust it gives the propellant of the impulses.",
    "area_m2": "The area that sunlight pushes on, at most 100 for each kg.",
    "reflectivity": "The coefficient of the pressure of sunlight.",
    # [navigation]
    "departure_km": "The error of the position at the departure.",
    "departure_m_s": "The error of the velocity at the departure.",
    "departure_covariance": "In place of departure_km and departure_m_s: six rows of six numbers, "
    "in EME2000, km and km/s. By default that of the departure's file.",
    "knowledge_km": "The error of the position that each burn is designed from.",
    "knowledge_m_s": "The error of the velocity that each burn is designed from.",
    "burn_percent": "The error of a burn's size.",
    "burn_deg": "The error of a burn's direction.",
    "burn_along_m_s": "An error along a burn that does not grow with it.",
    "burn_across_m_s": "An error across a burn that does not grow with it.",
    "least_burn_m_s": "A smaller correction is not made.",
    "spacing_hours": "The least time from a correction to any other burn. By default 24, or a "
    "sixteenth of the flight.",
    "cutoff_hours": "How long before a burn its data end. By default half the spacing.",
    "correction_days": "Your own schedule of corrections, in days after the departure.",
    "optimise": "Whether corrections and flybys are moved to lower the percentile.",
    "samples": "How many flights the Monte Carlo analysis makes.",
    "navigation.seed": "The seed of the samples' random numbers.",
    "keeping_years": "Years of station-keeping on a periodic target.",
    # [search]
    "effort": "Independent starts of the search. More find better solutions, and take longer.",
    "seed": "The seed of the search's random numbers.",
    "candidates": "How many guesses are optimised briefly.",
    "solutions": "How many are finished and reported, if so many exist.",
    "guess": "A trajectory file to optimise, in place of the search.",
    "timetables": "How many timetables of the flight are tried.",
    "low_energy": "Lets the low-energy searches join in, if the time allows it.",
    "forward_legs": "Legs flown on from the departure.",
    "backward_legs": "Legs flown back from the target.",
    "refinements": "Rounds of growing the best legs. With 0 there is only the grid.",
    "max_first_burn_m_s": "The edge of the forward grid. The optimiser may go beyond it.",
    "max_insertion_m_s": "The edge of the backward grid. The optimiser may go beyond it.",
    "route": 'The moves of the only route to try, such as ["flyby", "sun", "capture"].',
    "capture_legs": "Legs flown back from the target.",
    "max_capture_m_s": "Their largest insertion burn. The optimiser may go beyond it.",
    "closures": "Dated sketches of a route that are corrected in the ephemeris.",
    "loops": "Whole phasing loops before the half that meets the Moon.",
    "flybys": "Flybys that are drawn for each date.",
    "orbit_files": "Saved sets or exports of JPL's catalogue, to add to the base set of orbits.",
    "families": "Adds the named families about the secondary to the base set.",
    "grid_arcs": "Starts of the grid search for orbits: 0, or from 1,000 to 20 million.",
    "crossings": "The most crossings of the x-z plane in one period of a grid orbit.",
    "max_period_days": "The longest period of a grid orbit. By default 20 units of time.",
    "arcs": "Arcs off each end. With 0 there are no manifolds either.",
    "points": "Points that are drawn on all tracks. Time grows with it.",
    "max_burn_m_s": "The largest burn of the graph. The optimiser may go beyond it.",
    # [sweep]
    "dates": "The first and the last date. Each step between them is a case.",
    "step_days": "The step between the dates.",
    "states": "Files of departure states, each record of which is a case.",
    "values": "Lists of values by table and key, such as limits.max_tof_days = [100, 150].",
    "reports": "Writes a report for every case.",
}


def meaning(kind: str, table: str, key: str) -> str:
    names = f"{kind}:{table}.{key}", f"{table}.{key}", key
    return next(MEANINGS[name] for name in names if name in MEANINGS)
