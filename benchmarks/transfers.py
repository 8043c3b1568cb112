"""Seeded transfers over all pairs of start and target: the usual search against a larger one.

usage: python benchmarks/transfers.py DIRECTORY [--cases 100] [--seed 0] [--sizes 1 10] [--only N]

Each core takes one search at a time. Its outcome and its log are kept in the directory, so the same
command resumes. A size multiplies both `timetables` and `candidates`.
"""

import argparse
import json
import logging
import multiprocessing
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

import moonshoot as ms

ORBITS = "periodic orbit", "lunar orbit", "Earth orbit", "Sun-Earth halo"
PAIRS = list(product(("state", "launch", *ORBITS), (*ORBITS, "entry", "escape", "rendezvous")))
NEAR_THE_EARTH = {"launch", "Earth orbit", "entry"}
# A cost is as good as the larger search's if it is within either.
SHARE, M_S = 0.05, 2.0


class Draw:
    """One case's random ends and limits."""

    def __init__(self, seed: int, number: int) -> None:
        self.random = np.random.default_rng([seed, number])
        self.start, self.target = PAIRS[number * 11 % len(PAIRS)]
        self.epoch = ms.Epoch.parse("2026-01-01").plus_days(self.between(0, 3400))

    def between(self, least: float, most: float) -> float:
        return round(float(self.random.uniform(least, most)), 2)

    def one_of(self, *choices):
        return choices[self.random.integers(len(choices))]

    def mission(self) -> ms.Transfer:
        ends = {self.start, self.target}
        if "Sun-Earth halo" in ends:
            days = self.between(120, 200)
        elif ends <= NEAR_THE_EARTH:
            days = self.between(0.5, 3)
        else:
            days = self.between(20, 40) if "escape" in ends else self.between(5, 20)
        return ms.Transfer(self.first(), self.last(days), max_tof_days=days)

    def first(self):
        window = self.epoch, self.epoch.plus_days(self.between(3, 15))
        if self.start == "launch":
            altitude_km, tilt = self.between(180, 300), self.between(5, 60)
            return ms.Launch(altitude_km, inclination_deg=tilt, window=window)
        if self.start == "state":
            return self.ellipse(500, 300_000, 450_000)
        return ms.Departure(self.orbit(self.start), window=window)

    def last(self, days: float):
        if self.target == "entry":
            return ms.Entry(self.between(100, 150), self.between(-12, -5))
        if self.target == "escape":
            aim = {
                "right_ascension_deg": self.between(0, 360),
                "declination_deg": self.between(-30, 30),
            }
            return ms.Escape(self.between(0.5, 12), **self.one_of({}, aim))
        if self.target == "rendezvous":
            return ms.Rendezvous(self.other_spacecraft(days + 16))
        orbit = self.orbit(self.target)
        return ms.Insertion(orbit) if self.target == "lunar orbit" else orbit

    def orbit(self, kind: str):
        point, branch = self.one_of("L1", "L2"), self.one_of("north", "south")
        if kind == "Sun-Earth halo":
            size, system = self.between(150_000, 600_000), ms.CR3BP.sun_earth()
            return ms.HaloOrbit.from_z_amplitude(point, branch, size, system=system)
        if kind == "lunar orbit":
            low, tilt = self.between(100, 500), self.between(0, 180)
            return ms.Conic(
                "moon", low, self.one_of(None, self.between(2000, 9000)), inclination_deg=tilt
            )
        if kind == "Earth orbit":
            low = self.between(300, 800)
            altitudes = self.one_of((low,), (low, 35_786), (self.between(20_000, 35_786),))
            return ms.Conic("earth", *altitudes, inclination_deg=self.between(0, 60))
        return self.one_of(
            lambda: ms.HaloOrbit("L2", branch, 6.56),
            lambda: ms.HaloOrbit("L2", branch, self.between(12.5, 14.6)),
            lambda: ms.HaloOrbit.from_z_amplitude("L1", branch, self.between(10_000, 40_000)),
            lambda: ms.OrbitFamily("distant-retrograde").orbit(period_days=self.between(6, 14)),
        )()

    def ellipse(self, perigee_km: float, *apogees_km: float) -> ms.State:
        return ms.State.from_elements(
            self.epoch,
            periapsis_altitude_km=perigee_km * self.between(1, 3),
            apoapsis_altitude_km=self.between(*apogees_km),
            inclination_deg=self.between(5, 60),
            raan_deg=self.between(0, 360),
            argument_of_periapsis_deg=self.between(0, 360),
            true_anomaly_deg=self.between(90, 150),
        )

    def other_spacecraft(self, days: float) -> ms.Trajectory:
        """One on a periodic orbit near the Moon, or on a high ellipse."""
        if self.one_of(True, False):
            orbit, before = self.orbit("periodic orbit"), self.epoch.plus_days(-3)
            return ms.problems.quasi_halo(orbit, before, days=days + 6)
        state = self.ellipse(20_000, 100_000, 250_000)
        return ms.propagate(
            ms.EphemerisModel(), self.epoch, state.vector, self.epoch.plus_days(days)
        )


def outcome(directory: Path, seed: int, number: int, size: int) -> dict:
    path, draw = directory / f"{seed}-{number:03d}-x{size}.json", Draw(seed, number)
    if not path.exists():
        mission, started = draw.mission(), time.monotonic()
        log = {"filename": path.with_suffix(".log"), "filemode": "w", "level": logging.INFO}
        logging.basicConfig(**log, format="%(asctime)s %(message)s", force=True)
        larger = {name: size * getattr(mission, name) for name in ("timetables", "candidates")}
        try:
            best = ms.run(replace(mission, **larger), workers=1).solutions[0]
            found = {"m_s": best.dv_total_m_s + (best.insertion_m_s or 0), "family": best.family}
        except ms.MoonshootError as error:
            found = {"m_s": None, "reason": str(error)}
        path.write_text(json.dumps(found | {"seconds": time.monotonic() - started}))
    return json.loads(path.read_text()) | {"pair": f"{draw.start} to {draw.target}"}


def report(usual: dict[int, dict], larger: dict[int, dict]) -> None:
    failures: Counter[str] = Counter()
    for number, own in usual.items():
        best = larger.get(number, own)["m_s"] or own["m_s"]
        if own["m_s"] is None:
            failures[f"unsolved: {own['pair']}"] += 1
            print(f"{number}, {own['pair']}: {own['reason']}")
        elif own["m_s"] > best + max(SHARE * best, M_S):
            failures[f"dearer: {own['pair']}"] += 1
            print(f"{number}, {own['pair']}: {own['m_s']:,.1f} m/s against {best:,.1f}")
    solved = sum(own["m_s"] is not None for own in usual.values())
    seconds = [own["seconds"] for own in usual.values()]
    print(f"\n{solved} of {len(usual)} are solved.")
    print(
        f"On one core the median takes {median(seconds):.0f} s, and the longest {max(seconds):.0f}."
    )
    if larger:
        print(f"{len(usual) - failures.total()} are within 5% or 2 m/s of the larger search.")
    for kind, count in sorted(failures.items()):
        print(f"{count} {kind}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of some cases")
    options = parser.parse_args()
    options.directory.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        pending = [
            {
                number: pool.submit(outcome, options.directory, options.seed, number, size)
                for number in options.only or range(options.cases)
            }
            for size in options.sizes
        ]
        usual, *others = ({n: each.result() for n, each in own.items()} for own in pending)
    report(usual, others[-1] if others else {})


if __name__ == "__main__":
    main()
