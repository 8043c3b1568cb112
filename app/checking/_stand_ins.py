"""Sound values to put in place of wrong ones, so that the checks after a mistake can still run.

Where other keys are checked against a key, it has several that differ widely. A refusal that
changes with the choice among them is the stand-in's doing, and no mistake of the user's.
"""

from typing import Any

from moonshoot._mission_file import Place, _sections
from moonshoot.dynamics.constants import DAY_S
from moonshoot.dynamics.ephemeris import ephemeris_span
from moonshoot.kinds import File

# What a key is set to in order to remove it. TOML has no null, so no file can hold it.
LEFT_OUT = None

_VALUES: dict[str, list[Any]] = {
    "position_km": [[300_000, 0, 900_000], [0, 0, 8000]],
    "velocity_km_s": [[0, 0.3, 0], [0, 7, 0]],
    "semi_major_axis_km": [900_000, -900_000],
    "eccentricity": [0, 0.5, 1.5],
    "periapsis_altitude_km": [400, 40_000],
    "apoapsis_altitude_km": [900_000],
    "inclination_deg": [30],
    "raan_deg": [0],
    "argument_of_periapsis_deg": [0],
    "true_anomaly_deg": [0, 90],
    "altitude_km": [600, 1, 1999],
    "launch.apogee_altitude_km": [40_000, 390_000],
    "family": ["halo"],
    "point": ["L2", "L1"],
    "branch": ["south"],
    "resonance": [2, 4, [3, 1]],
    "period_days": [10, 11],
    "goal.period_days": [9, 11.5],
    "flight_path_deg": [-6],
    "target.c3_km2_s2": [1],
    "mass_ratio": [0.01215, 1e-7],
    "length_km": [384_400, 1e10],
    "speed_km_s": [1.02, 0.01, 100],
    "primary_radius_km": [1],
    "secondary_radius_km": [1],
    "mass_kg": [1e8],
    "max_tof_days": [30, 200],
    "first_burn_after_hours": [0],
    "min_earth_altitude_km": [0],
    "min_moon_altitude_km": [0],
    "min_perigee_km": [7000],
    "max_perigee_km": [400_000],
    "loops": [1, 12],
    "departure_km": [10],
}
_STATE, _ORBIT = ("epoch", "position_km", "velocity_km_s"), ("point", "branch", "period_days")
_YEARS = 2027, 1990, 1991, 2300


def stand_ins(place: Place, form: type[File]) -> list[Any]:
    """For a key or a whole table, in the order in which to try them."""
    if len(place) == 2:
        return [LEFT_OUT, *_values(*place)]
    tables = (sound_table(form, place[0], variant=n) for n in range(len(_YEARS)))
    return [LEFT_OUT, *filter(None, tables)]


def sound_table(form: type[File], name: str, family: str = "", variant: int = 0) -> Any:
    """With only the keys that it needs. One that needs none is left out."""
    fields = table.model_fields if (table := _sections(form).get(name)) else {}
    keys = [key for key, field in fields.items() if field.is_required()]
    keys += _STATE * (name == "departure") + ("family", *_ORBIT) * ("point" in fields)
    choices = {key: _values(name, key) for key in keys}
    if name == "target" and family:
        choices["family"] = [family]
    return {key: each[variant % len(each)] for key, each in choices.items() if each} or LEFT_OUT


def _values(table: str, key: str) -> list[Any]:
    if key not in ("epoch", "window"):
        return _VALUES.get(f"{table}.{key}", _VALUES.get(key, []))
    first, last = (2000 + time / DAY_S / 365.25 for time in ephemeris_span())
    years = [year for year in _YEARS if first < year < last - 1] or [int((first + last) / 2)]
    if key == "epoch":
        return [f"{year}-06-01" for year in years]
    days = ("07-25", "08-10") if table == "arrival" else ("06-01", "06-02")
    return [[f"{year}-{day}" for day in days] for year in years]
