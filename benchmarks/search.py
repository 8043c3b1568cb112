"""Forty seeded missions with flybys: the search against the best costs that any run has found.

usage: python benchmarks/search.py FOLDER [--effort 1] [--seed 0] [--only N ...] [--record]

Each core takes one mission at a time. Its results are kept in the folder, so the same command
resumes. `--record` adds what all the runs in the folder have found to search_best.json, which has
each mission's best known front. `--draw` gives other missions, to tune on.
"""

import argparse
import json
import math
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

import moonshoot as ms
from moonshoot.dynamics import from_frame, to_frame

BEST = Path(__file__).with_name("search_best.json")
MISSIONS, DRAW, ANOMALISTIC_MONTH_DAYS = 40, 2027, 27.5546
# A cost is near the best known if it is within either of these, and far if it is beyond both.
NEAR, FAR = (1.1, 1.0), (1.5, 2.0)
ARTEMIS = ms.State(
    "2022-11-17T00:00:00 TDB",
    (-150817.790, -32503.955, -1955.788),
    (-1.5758894, -0.7608198, -0.2616037),
)
# A kind, a start and a target, in the order in which the missions take them.
SORTS = (
    ("rideshare", "separation", "halo"),
    ("transfer", "separation", "lunar orbit"),
    ("low-energy", "launch", "halo"),
    ("transfer", "launch", "escape"),
    ("rideshare", "separation", "halo"),
    ("transfer", "ellipse", "lunar orbit"),
    ("low-energy", "launch", "lunar orbit"),
    ("transfer", "separation", "escape"),
    ("rideshare", "ellipse", "halo"),
    ("transfer", "separation", "entry"),
)
DAYS = {"halo": (130, 300), "lunar orbit": (90, 220), "escape": (60, 220), "entry": (50, 150)}


class Draw:
    """One mission's random ends and limits."""

    def __init__(self, draw: int, number: int) -> None:
        self.random = np.random.default_rng([draw, number])
        self.kind, self.start, self.target = SORTS[number % len(SORTS)]
        months = int(self.random.integers(40, 140))
        self.epoch = ARTEMIS.epoch.plus_days(ANOMALISTIC_MONTH_DAYS * months)
        self.days = round(self.between(*DAYS[self.target]))

    def __str__(self) -> str:
        return f"{self.kind}, {self.start} to {self.target} in {self.days} days"

    def between(self, least: float, most: float) -> float:
        return round(float(self.random.uniform(least, most)), 2)

    def mission(self):
        kinds = {"rideshare": ms.Rideshare, "low-energy": ms.LowEnergy, "transfer": ms.Transfer}
        return kinds[self.kind](self.first(), self.last(), max_tof_days=self.days)

    def first(self):
        if self.start == "launch":
            window = self.epoch, self.epoch.plus_days(self.between(3, 20))
            limits = {"inclination_deg": self.between(10, 52), "window": window}
            return ms.Launch(200, max_c3_km2_s2=self.between(-2.0, -1.4), **limits)
        if self.start == "ellipse":
            return self.ellipse()
        # It is Artemis I's in the Moon's turning frame, with 2 m/s of its own on each axis.
        turning = to_frame("earth-moon", ARTEMIS.epoch.tdb_s, ARTEMIS.vector)
        state = from_frame("earth-moon", self.epoch.tdb_s, turning)
        return ms.State(self.epoch, state[:3], state[3:] + self.random.normal(0, 2e-3, 3))

    def ellipse(self) -> ms.State:
        """At the apogee of one that reaches half way to the Moon, or more."""
        low, high = 6378.0 + self.between(1000, 3000), self.between(200_000, 400_000)
        speed = math.sqrt(2 * 398_600.4 * low / high / (low + high))
        node, tilt = self.between(0, 2 * math.pi), math.radians(self.between(5, 30))
        up = np.array([math.cos(node), math.sin(node), 0.0])
        ahead = math.cos(tilt) * np.cross([0, 0, 1], up) + [0, 0, math.sin(tilt)]
        return ms.State(self.epoch, high * up, speed * ahead)

    def last(self):
        if self.target == "entry":
            return ms.Entry(120, self.between(-12, -6))
        if self.target == "escape":
            angles = self.between(0, 360), self.between(-20, 20)
            aim = dict(zip(("right_ascension_deg", "declination_deg"), angles, strict=True))
            return ms.Escape(self.between(1.0, 3.0), **aim)
        if self.target == "lunar orbit":
            low = self.between(100, 700)
            orbit = ms.Conic("moon", low, low + self.between(0, 8000), inclination_deg=90)
            return ms.Insertion(orbit)
        point, period = [("L2", 6.56), ("L2", 14.0), ("L1", 11.5)][self.random.integers(3)]
        return ms.Stay(ms.HaloOrbit(point, "south", period), revolutions=3, min_days=40)


def run_one(draw: int, number: int, effort: int, seed: int, folder: Path) -> None:
    out = folder / f"{number:02d}-effort-{effort}-seed-{seed}"
    if (path := out.with_suffix(".json")).exists():
        return
    mission, began = replace(Draw(draw, number).mission(), seed=seed), time.process_time()
    try:
        results = ms.run(mission, out, workers=1, effort=effort)
        each = zip(results.front, results.settled, strict=True)
        front = [[solution.tof_days, solution.total_m_s, settled] for solution, settled in each]
    except ms.NoSolution as failure:
        print(f"{number}: {failure}", flush=True)
        front = []
    path.write_text(json.dumps({"front": front, "seconds": time.process_time() - began}))


def known_fronts(folder: Path, draw: int) -> dict[str, list[list[float]]]:
    """Days and m/s that no other run has beaten in both, by mission."""
    known = json.loads(BEST.read_text()) if draw == DRAW and BEST.exists() else {}
    for path in folder.glob("*-effort-*.json"):
        found = [[round(x, 2) for x in row[:2]] for row in json.loads(path.read_text())["front"]]
        known.setdefault(str(int(path.name[:2])), []).extend(found)
    for number, rows in known.items():
        known[number] = []
        for row in sorted(rows):
            known[number] += [row] * (not known[number] or row[1] < known[number][-1][1])
    return dict(sorted(known.items(), key=lambda item: int(item[0])))


def is_beyond(cost: float, best: float, factor: float, more: float) -> bool:
    return cost > max(factor * best, best + more)


def report(folder: Path, draw: int, effort: int, seed: int, known: dict) -> None:
    bests, others, seconds = [], [], []
    for path in sorted(folder.glob(f"*-effort-{effort}-seed-{seed}.json")):
        run, rows = json.loads(path.read_text()), known[str(number := int(path.name[:2]))]
        *faster, (_, cost, is_settled) = run["front"] or [(0, math.inf, False)]
        best = rows[-1][1] if rows else math.inf
        bests.append((is_beyond(cost, best, *NEAR), is_beyond(cost, best, *FAR), is_settled))
        for days, own, holds in faster:
            least = min(m_s for time, m_s in rows if time < days + 0.01)
            others.append((is_beyond(own, least, *NEAR), False, holds))
        seconds.append(run["seconds"])
        verdict = ("far" if bests[-1][1] else "missed" if bests[-1][0] else "").ljust(6)
        costs = f"{cost:8.2f} {best:8.2f} {verdict} {'settled' * is_settled:7}"
        print(f"{number:2} {Draw(draw, number)!s:50} {costs} {seconds[-1]:4.0f} s")
    missed, far, _ = np.transpose(bests)
    print(f"{(~missed).sum()} of {len(bests)} are within 10% or 1 m/s of the best known")
    print(f"{far.sum()} are over 1.5 times it, and 2 m/s dearer")
    for name, each in (("cheapest", bests), ("faster solutions of the fronts", others)):
        missed, _, settled = np.reshape(each, (-1, 3)).T.astype(bool)
        print(
            f"of the {len(each)} {name}, {missed.sum()} miss that 10%; {settled.sum()} are called "
            f"settled, of which {(missed & settled).sum()} miss it"
        )
    print(
        f"the median takes {median(seconds):.0f} s on one core, and the longest {max(seconds):.0f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for name, default in (("effort", 1), ("seed", 0), ("draw", DRAW)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--only", type=int, nargs="*", default=range(MISSIONS))
    parser.add_argument("--record", action="store_true")
    given = parser.parse_args()
    (folder := given.folder / f"draw-{given.draw}").mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        settings = given.effort, given.seed, folder
        for run in [pool.submit(run_one, given.draw, n, *settings) for n in given.only]:
            run.result()
    known = known_fronts(folder, given.draw)
    if given.record and given.draw == DRAW:
        lines = (f"{json.dumps(number)}: {json.dumps(rows)}" for number, rows in known.items())
        BEST.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    report(folder, given.draw, given.effort, given.seed, known)


if __name__ == "__main__":
    main()
