"""The tables of each kind of mission file.

A key that a class of the library takes is declared there. Only the rest are declared here.
"""

from dataclasses import replace
from functools import cache
from typing import Annotated, Any, NamedTuple

from pydantic import Field, WithJsonSchema

from moonshoot.common import REQUIRED, Key, keys_of
from moonshoot.dynamics import CR3BP, Conic, Spacecraft
from moonshoot.dynamics.ground import SUN_WAYS
from moonshoot.dynamics.states import EQUATORS
from moonshoot.initial_guess.periodic import FAMILIES, POINTS
from moonshoot.problems import (
    Entry,
    Escape,
    FrozenOrbit,
    Landing,
    Launch,
    LunarImpact,
    Navigation,
    Overflight,
)
from moonshoot.problems import missions as kinds
from moonshoot.problems.phases import PAD_KEYS

from ._values import (
    Count,
    Date,
    Dates,
    FilePath,
    FilePaths,
    Pair,
    Place,
    Word,
    one_of,
    several,
    text,
    word_schema,
)

FORMAT = 1
Table = dict[str, Key]
_Name = Annotated[str, Field(max_length=200)]
# How a file writes what Python gives in another way.
_WRITTEN = {
    "window": Dates,
    "epoch": Date,
    "guess": FilePath,
    "route": list[Word],
    "within_days": list[float],
    "correction_days": list[float],
    "departure_covariance": list[list[float]],
    "site": Place,
    "equator": one_of(*EQUATORS),
    "sun": one_of(*SUN_WAYS),
    "apolune_over": one_of("south", "north"),
}
_WRITTEN_KINDS: dict[Any, Any] = {
    int: Count,
    tuple[float, float]: Pair,
    tuple[float, float] | None: Pair,
}
TITLES = {
    "departure": "The state that the flight starts from: two vectors, elements, or a file.",
    "launch": "A launcher's tangential injection from a circular parking orbit, and any pad.",
    "start": "The orbit that is left, or in an orbit graph a state.",
    "goal": "The periodic orbit or the state to reach.",
    "target": "Where the flight ends. Its family decides its other keys.",
    "via": "An orbit to stay on, or a flyby, on the way. Its family decides its other keys.",
    "arrival": "When the flight may arrive.",
    "flyby": "When the lunar flyby may be.",
    "system": "The two bodies of the CR3BP. Without it they are the Earth and the Moon.",
    "ephemeris": "Carries the best solutions from the CR3BP into the ephemeris model.",
    "limits": "What every solution must respect.",
    "model": "Forces beyond the point masses of the Earth, the Moon, the Sun and Jupiter.",
    "spacecraft": "The mass, the engine, and the area that sunlight pushes on.",
    "navigation": "Errors, each one standard deviation on each axis. They rank the solutions.",
    "search": "How much work the search does. Raise effort before any other key.",
    "sweep": "Makes the file a campaign, with a case for every combination of its values.",
}


def _key(kind: Any, meaning: str, *span: float, default: Any = None, **more: Any) -> Key:
    return Key(meaning, *span, kind=kind, default=default, **more)


def _written(keys: Table) -> Table:
    return {
        name: replace(key, kind=_WRITTEN.get(name, _WRITTEN_KINDS.get(key.kind, key.kind)))
        for name, key in keys.items()
    }


def _with_defaults(table: Table, **defaults: Any) -> Table:
    return table | {name: replace(table[name], default=value) for name, value in defaults.items()}


def _family(name: str) -> Table:
    """The reader has matched it already, in order to choose the table."""
    return {
        "family": _key(Annotated[str, WithJsonSchema(word_schema([name]))], "The sort of target.")
    }


def _conic(family: str, apoapsis: str) -> Table:
    keys = _with_defaults(_written(keys_of(Conic)), altitude_km=None).items()
    return (
        _family(family)
        | {n.replace("apoapsis", apoapsis): key for n, key in keys}
        | {
            "semi_major_axis_km": _key(
                float, "With eccentricity, in place of the altitudes.", is_positive=True
            ),
            "eccentricity": _key(float, "The shape of the osculating orbit.", 0, 1),
        }
    )


def _of(family: str, target: Any) -> Table:
    return _family(family) | _written(keys_of(target))


def _without(table: Table, *names: str) -> Table:
    return {name: key for name, key in table.items() if name not in names}


def _window(meaning: str, default: Any = REQUIRED) -> Table:
    return {"window": _key(Dates, meaning, default=default)}


_ABOUT_FILE = {
    "body": _key(Count, "The NAIF or catalogue number, in a file of several bodies."),
    "centre": _key(str, "The centre of a file that names none, or the body of the elements."),
    "frame": _key(str, "Such as EME2000, ecliptic, TEME or ITRF, unless a file names its own."),
    "units": _key(str, "For a file that names none: km/s, m/s or au/day."),
    "time_scale": _key(str, "For a file that names none, such as UTC or TDB."),
}
ELEMENTS = {
    "semi_major_axis_km": _key(float, "With eccentricity. A hyperbola's is negative."),
    "eccentricity": _key(float, "The shape of the osculating orbit."),
    "periapsis_altitude_km": _key(float, "With eccentricity or apoapsis_altitude_km."),
    "apoapsis_altitude_km": _key(float, "With periapsis_altitude_km."),
    "inclination_deg": _key(float, "The inclination to the equator, or in the frame."),
    "raan_deg": _key(float, "The right ascension of the ascending node."),
    "argument_of_periapsis_deg": _key(float, "From the ascending node to the periapsis."),
    "true_anomaly_deg": _key(float, "The place on the orbit."),
    "mean_anomaly_deg": _key(float, "In place of true_anomaly_deg."),
    "equator": _key(_WRITTEN["equator"], "The plane of the angles.", left_out="that of the frame"),
}
_DEPARTURE = (
    ELEMENTS
    | _ABOUT_FILE
    | {
        "epoch": _key(Date, "The date of the state. In a file it is by default the first."),
        "position_km": _key(several(float, 3, 3), "From the Earth's centre, within 5 million km."),
        "velocity_km_s": _key(several(float, 3, 3), "At most 20 km/s in all."),
        "file": _key(FilePath, "An OPM, an OEM, a TLE or another file of states."),
    }
)
_LAUNCH = _with_defaults(_written(keys_of(Launch)), window=REQUIRED) | {
    "injection_m_s": _key(float, "The launcher's burn.", 0, 20_000, left_out="free"),
}
ORBIT = {
    "family": _key(one_of(*FAMILIES), "A named family of periodic orbits."),
    "point": _key(one_of(*POINTS), "The libration point, for a family that has one."),
    "branch": _key(one_of("north", "south", "near", "far"), "For a family that has branches."),
    "resonance": _key(several(Count, 2, 2), "A resonant orbit's revolutions, and the Moon's."),
    "period_days": _key(float, "Chooses a member by its period.", is_positive=True),
    "jacobi_constant": _key(float, "Chooses it by its Jacobi constant."),
    "z_amplitude_km": _key(float, "Chooses an L1 or L2 halo by its height.", is_positive=True),
    "occurrence": _key(Count, "Which, if the family has that value twice.", 1, left_out="1"),
    "state": _key(several(float, 6, 6), "In place of a family: a nondimensional state."),
    "period": _key(float, "The nondimensional period of the orbit through state."),
}
DATED_ORBIT = _with_defaults(ORBIT, family="halo") | {
    "system": _key(one_of("earth-moon", "sun-earth"), "The orbit's bodies.", default="earth-moon"),
}
_STAY = DATED_ORBIT | {
    "stay_revolutions": _key(
        float,
        "The length of the stay.",
        most=50,
        left_out="3, or 2 for the Sun and the Earth, which is also the least",
    ),
    "stay_days": _key(float, "The same in days. The longer holds.", 40, 400, default=40.0),
    "tolerance_km": _key(float, "Allows a looser stay, this near the orbit.", is_positive=True),
}
SITE = _with_defaults(_written(keys_of(Overflight)), site=None)
ORBITS = {
    "lunar-orbit": _conic("lunar-orbit", "apolune") | SITE,
    "earth-orbit": _conic("earth-orbit", "apogee"),
    "frozen": _of("frozen", FrozenOrbit),
}
_START = (
    ORBITS["frozen"]
    | ORBITS["lunar-orbit"]
    | ORBITS["earth-orbit"]
    | DATED_ORBIT
    | {
        "family": _key(one_of(*FAMILIES, *ORBITS), "That of the orbit.", default="halo"),
        **_window("The two dates between which the orbit is left."),
    }
)
_VISIT = _window("The two dates between which the orbit is joined.", None) | {
    "stay_days": _key(Pair, "The least and the greatest length of the stay.", default=REQUIRED),
}
_PERIODIC_VISIT = (
    DATED_ORBIT
    | _VISIT
    | {
        "tolerance_km": _key(
            float,
            "How near it keeps to a ballistic orbit.",
            is_positive=True,
            left_out="0.15% of the orbit's size",
        )
    }
)
VIAS = dict.fromkeys(FAMILIES, _PERIODIC_VISIT) | {
    name: table | _VISIT for name, table in ORBITS.items()
}
VIAS["flyby"] = (
    _family("flyby")
    | _window("The two dates between which the periapsis is.", None)
    | {
        "body": _key(one_of("moon", "earth"), "The body that is passed.", default="moon"),
        "altitude_km": _key(Pair, "The least and the greatest at the periapsis.", left_out="any"),
        "powered": _key(
            bool, "Whether it has a burn. Otherwise none is within six hours.", default=False
        ),
    }
)
_SYSTEM = {name: replace(key, default=REQUIRED) for name, key in keys_of(CR3BP).items()} | {
    "primary": _key(text(40), "The larger body's name, for messages and the report."),
    "secondary": _key(text(40), "The smaller body's name."),
}
_SWEEP = {
    "dates": _key(Dates, "The first and the last date to sweep."),
    "step_days": _key(float, "The step between those dates.", 1e-4, 366, default=1.0),
    "states": _key(FilePaths, "One or more files, each record of which is a departure."),
    "values": _key(dict[str, Any], "Lists of values, such as limits.max_tof_days = [100, 150]."),
    "reports": _key(bool, "Writes a report for every case.", default=False),
}
_STAYS = dict.fromkeys(FAMILIES, _STAY)
# An insertion that is not flown has no node, no periapsis and no pass over a site.
_LUNAR = _without(ORBITS["lunar-orbit"], *SITE, "raan_deg", "argument_of_periapsis_deg", "equator")

ENDS: dict[str, Any] = {"entry": Entry, "escape": Escape, "landing": Landing, "impact": LunarImpact}


class Layout(NamedTuple):
    """A kind's own `tables`, and its `targets` by their family, with the default first."""

    mission: Any
    required: tuple[str, ...]
    tables: dict[str, Table]
    targets: dict[str, Table]


LAYOUTS = {
    "rideshare": Layout(
        kinds.Rideshare, ("departure", "target"), {"departure": _DEPARTURE}, _STAYS
    ),
    "low-energy": Layout(
        kinds.LowEnergy, ("launch", "target"), {"launch": _LAUNCH}, _STAYS | {"lunar-orbit": _LUNAR}
    ),
    "phasing": Layout(
        kinds.Phasing,
        ("launch", "arrival"),
        {
            "launch": _with_defaults(_without(_LAUNCH, *PAD_KEYS), inclination_deg=REQUIRED),
            "arrival": _window("The first and the last UTC date on which it may arrive."),
        },
        {"lunar-orbit": _with_defaults(_LUNAR, altitude_km=100.0, inclination_deg=90.0)},
    ),
    "resonant": Layout(
        kinds.Resonant,
        ("launch", "flyby"),
        {
            "": {"allowances_m_s": _key(dict[_Name, float], "Any names, each with m/s.")},
            "launch": _with_defaults(_LAUNCH, window=None),
            "flyby": _window("The first and the last UTC date of the flyby. Each gets a design."),
        },
        {
            "resonant": _family("resonant")
            | {"resonance": _key(Count, "Revolutions to one of the Moon: 2, 3 or 4.", default=2)}
        },
    ),
    "orbit-graph": Layout(
        kinds.OrbitGraph,
        ("start", "goal"),
        {
            "system": _SYSTEM,
            "start": ORBIT,
            "goal": ORBIT,
            "search": {"orbit_files": _key(several(FilePath, 0, 100), "Sets of orbits to add.")},
        },
        {},
    ),
    "transfer": Layout(
        kinds.Transfer,
        ("target",),
        {
            "departure": _DEPARTURE,
            "launch": _LAUNCH,
            "start": _START,
            "arrival": _window("The two dates between which it arrives.", None),
        },
        _STAYS
        | ORBITS
        | {family: _of(family, target) for family, target in ENDS.items()}
        | {
            "rendezvous": _family("rendezvous")
            | _ABOUT_FILE
            | {"file": _key(FilePath, "The other spacecraft's trajectory.", default=REQUIRED)},
        },
    ),
}
_TOP = {
    "kind": _key(
        Annotated[str, WithJsonSchema(word_schema(LAYOUTS))],
        "The kind of mission.",
        default=REQUIRED,
    ),
    "name": _key(
        text(200), "The report's title, and the object's name.", left_out="the file's name"
    ),
    "kernels": _key(FilePaths, "SPICE kernels of your own.", left_out="DE440"),
    "format": _key(int, "The version of this file format.", most=FORMAT, default=FORMAT),
}


@cache
def form_of(kind: str, family: str = "") -> dict[str, Table]:
    """Every table of a file, by its name. The keys above the first table have the name ""."""
    layout = LAYOUTS[kind]
    form = {"": _TOP, "sweep": _SWEEP, "spacecraft": keys_of(Spacecraft)}
    form["navigation"] = _written(keys_of(Navigation))
    if layout.targets:
        form["target"] = layout.targets[family or next(iter(layout.targets))]
    for name, table in layout.tables.items():
        form[name] = form.get(name, {}) | table
    for name, key in _written(kinds.keys_of_mission(layout.mission)).items():
        form[key.table] = form.get(key.table, {}) | {name: key}
    return form
