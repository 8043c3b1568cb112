"""How many seeded whole missions are solved: over pads, sites, dates and vias.

`python benchmarks/whole.py FOLDER [FIRST LAST]` keeps each mission file and its results there. Two
missions run at a time, each on one worker. docs/methods/benchmarks.md says how they are drawn.
"""

import json
import os
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import moonshoot
from moonshoot.dynamics.ground import GroundSite, Light

COUNT = 50
# The latitude, the longitude and the azimuths of the Cape, Kourou, Tanegashima, Sriharikota,
# Wenchang, Mahia and Baikonur.
PADS = [
    (28.608, -80.604, [72, 108]),
    (5.236, -52.775, [40, 94]),
    (30.401, 130.977, [85, 120]),
    (13.72, 80.23, [100, 140]),
    (19.614, 110.951, [90, 125]),
    (-39.26, 177.865, [70, 130]),
    (45.965, 63.305, [35, 65]),
]
SEAS = [(32.3, -117.8), (13.3, -169.15), (-15.0, -165.0), (20.0, -50.0), (-20.0, 95.0)]
NRHO = {"family": "halo", "point": "L2", "branch": "south", "period_days": 6.56}


class Draw:
    """The tables of one mission, from its own random numbers."""

    def __init__(self, seed):
        self.random = np.random.default_rng([31, seed])
        self.day = date(2026, 1, 1) + timedelta(int(self.random.integers(3650)))

    def number(self, least, most):
        return round(float(self.random.uniform(least, most)), 1)

    def one_of(self, choices):
        return choices[self.random.integers(len(choices))]

    def window(self, days):
        return [str(self.day), str(self.day + timedelta(days))]

    def launch(self, days):
        latitude, longitude, azimuths = self.one_of(PADS)
        pad = {"latitude_deg": latitude, "longitude_deg": longitude, "azimuth_deg": azimuths}
        return {"window": self.window(days), "altitude_km": self.number(170, 250), **pad}

    def site(self, most_latitude=80):
        return [self.number(-most_latitude, most_latitude), self.number(-180, 180)]

    def lit_site(self, lead_days, most_latitude=80):
        """It moves the dates, so that the light comes about that long after the first."""
        site = self.site(most_latitude)
        low = self.number(1, min(15, (90 - abs(site[0])) / 3))
        elevations, sun = (
            (low, round(low + self.number(4, 15), 1)),
            self.one_of(["rising", "setting"]),
        )
        opens, _ = Light(GroundSite("moon", *site), elevations, sun).next_after(
            moonshoot.Epoch.parse(str(self.day)).tdb_s
        )
        self.day = date.fromisoformat(moonshoot.Epoch(opens).iso("UTC")[:10]) - timedelta(lead_days)
        return {"site": site, "sun_elevation_deg": list(elevations), "sun": sun}

    def low_orbit(self, least_days, most_days):
        return {
            "family": "lunar-orbit",
            "altitude_km": self.number(90, 200),
            "stay_days": [least_days, most_days],
        }

    def splashdown(self):
        entry = {
            "family": "entry",
            "altitude_km": 121.9,
            "flight_path_deg": self.number(-6.5, -5.8),
        }
        return entry | {"site": list(self.one_of(SEAS)), "range_km": [2200, 8900]}

    def frozen(self):
        eccentricity = round(float(self.random.uniform(0.4, 0.65)), 2)
        axis = round(self.number(2300, 3500) / (1 - eccentricity))
        shape = {"semi_major_axis_km": axis, "eccentricity": eccentricity}
        return {"family": "frozen", **shape, "apolune_over": self.one_of(["south", "north"])}


def lander(draw):
    target = {"family": "landing", **draw.lit_site(9)}
    return {"launch": draw.launch(5), "via": [draw.low_orbit(1, 3)], "target": target}, 10


def direct_lander(draw):
    target = {"family": "landing", **draw.lit_site(7)}
    return {"launch": draw.launch(5), "target": target}, 7


def sortie(draw):
    via = draw.low_orbit(2, 4) | draw.lit_site(8, most_latitude=30)
    return {"launch": draw.launch(5), "via": [via], "target": draw.splashdown()}, 14


def free_return(draw):
    low = round(10 ** draw.random.uniform(2.3, 3.8))
    via = {"family": "flyby", "altitude_km": [low, 2 * low], "powered": draw.one_of([True, False])}
    return {"launch": draw.launch(7), "via": [via], "target": draw.splashdown()}, 10


def checkout_and_flyby(draw):
    """A day or two in a high Earth orbit comes first."""
    orbit = {
        "family": "earth-orbit",
        "altitude_km": 400,
        "apogee_altitude_km": round(draw.number(3e4, 7e4)),
    }
    vias = [orbit | {"stay_days": [0.5, 2]}, {"family": "flyby", "altitude_km": [3000, 10_000]}]
    launch = draw.launch(7) | {"apogee_altitude_km": orbit["apogee_altitude_km"]}
    return {"launch": launch, "via": vias, "target": draw.splashdown()}, 13


def halo_round_trip(draw):
    via = NRHO | {"branch": draw.one_of(["north", "south"]), "stay_days": [draw.number(2, 7), 14]}
    return {"launch": draw.launch(10), "via": [via], "target": draw.splashdown()}, 28


def halo_and_landing(draw):
    target = {"family": "landing", **draw.lit_site(17)}
    vias = [NRHO | {"stay_days": [3, 10]}, draw.low_orbit(0.2, 1.5)]
    return {"launch": draw.launch(5), "via": vias, "target": target}, 20


def relay(draw):
    return {"launch": draw.launch(7), "target": draw.frozen()}, 15


def two_orbits_and_impact(draw):
    high = {
        "family": "lunar-orbit",
        "altitude_km": 150,
        "apolune_altitude_km": round(draw.number(2e3, 6e3)),
    }
    vias = [high | {"stay_days": [1, 3]}, draw.low_orbit(1, 2)]
    return {
        "launch": draw.launch(5),
        "via": vias,
        "target": {"family": "impact", "site": draw.site()},
    }, 14


def sample_return(draw):
    start = {"family": "lunar-orbit", "altitude_km": 100, "window": draw.window(7)}
    return {"start": start, "via": [NRHO | {"stay_days": [2, 9]}], "target": draw.splashdown()}, 20


# Each kind, and a cost in m/s that no sensible design of it should pass.
KINDS = {
    lander: 950,
    direct_lander: 950,
    sortie: 2100,
    free_return: 150,
    checkout_and_flyby: 1000,
    halo_round_trip: 1000,
    halo_and_landing: 1400,
    relay: 650,
    two_orbits_and_impact: 1000,
    sample_return: 1350,
}


def mission_text(kind, seed):
    tables, days = kind(Draw(seed))
    lines = ['kind = "transfer"']
    for name, given in (tables | {"limits": {"max_tof_days": days}, "model": {"j2": True}}).items():
        for table in given if isinstance(given, list) else [given]:
            lines += ["", f"[[{name}]]" if isinstance(given, list) else f"[{name}]"]
            lines += [f"{key} = {json.dumps(value)}" for key, value in table.items()]
    return "\n".join(lines) + "\n"


def outcome(folder, seed):
    """Its kind, what became of it, and its seconds."""
    kind, ceiling = list(KINDS.items())[seed % len(KINDS)]
    (file := folder / f"{seed:02d}-{kind.__name__}.toml").write_text(mission_text(kind, seed))
    began = time.perf_counter()
    try:
        best = moonshoot.run(file, file.with_suffix(""), overwrite=True, workers=1).solutions[0]
    except moonshoot.MoonshootError as error:
        verdict, words = type(error).__name__, str(error)
    else:
        verdict, words = (
            "solved" if best.total_m_s < ceiling else "too dear",
            f"{best.total_m_s:.1f} m/s",
        )
    seconds = time.perf_counter() - began
    print(f"{file.stem}: {verdict}, {words}, in {seconds:.0f} s", flush=True)
    return kind.__name__, verdict, seconds


def main(folder, first=0, last=COUNT - 1):
    (folder := Path(folder)).mkdir(parents=True, exist_ok=True)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        outcomes = list(pool.map(partial(outcome, folder), range(int(first), int(last) + 1)))
    failures = Counter((kind, verdict) for kind, verdict, _ in outcomes if verdict != "solved")
    seconds = [each[2] for each in outcomes]
    print(f"{len(outcomes) - failures.total()} of {len(outcomes)} are solved.")
    median, longest = np.percentile(seconds, [50, 100])
    print(f"On one core the median takes {median:.0f} s, and the longest {longest:.0f} s.")
    for (kind, verdict), count in failures.items():
        print(f"{kind}: {count} {verdict}")


if __name__ == "__main__":
    main(*sys.argv[1:])
