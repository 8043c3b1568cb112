"""How settled a rideshare's search is: `python benchmarks/search.py [PICTURE.png]`.

Five separation states are Artemis I's on other dates: the same in the Earth-Moon frame, whole
anomalistic months later, and each with 1 m/s of its own on every axis. Each gets ten independent
starts. A start is a run of the default effort with another seed, and all ten are an effort of ten.
"""

import sys
import time
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

import moonshoot
from moonshoot import HaloOrbit, Rideshare, State, Stay
from moonshoot.dynamics import from_frame, to_frame

ARTEMIS = State(
    "2022-11-17T00:00:00 TDB",
    (-150817.790, -32503.955, -1955.788),
    (-1.5758894, -0.7608198, -0.2616037),
)
USUAL = Rideshare(ARTEMIS, Stay(HaloOrbit("L2", "south", 14)), first_burn_after_hours=10.4)
STATES, SEEDS, EFFORT, ANOMALISTIC_MONTH_DAYS = 5, 5, 10, 27.5546


def drawn(random: np.random.Generator) -> State:
    epoch = ARTEMIS.epoch.plus_days(ANOMALISTIC_MONTH_DAYS * int(random.integers(40, 140)))
    turning = to_frame("earth-moon", ARTEMIS.epoch.tdb_s, ARTEMIS.vector)
    state = from_frame("earth-moon", epoch.tdb_s, turning)
    return State(epoch, state[:3], state[3:] + random.normal(0, 1e-3, 3))


def main() -> None:
    random, starts, seconds = np.random.default_rng(2026), {}, []
    for number in range(1, STATES + 1):
        mission, began = replace(USUAL, departure=drawn(random), solutions=1), time.perf_counter()
        date = f"{number}: {mission.departure.epoch.iso()[:10]}"
        starts[date] = np.array(moonshoot.run(mission, effort=EFFORT).start_costs_m_s)
        seconds.append((time.perf_counter() - began) / EFFORT)
        costs = " ".join(f"{cost:6.2f}" for cost in starts[date])
        print(f"{date} {costs} m/s, {seconds[-1]:.0f} s each", flush=True)
    report(starts, float(np.median(seconds)))


def report(starts: dict[str, np.ndarray], each_s: float) -> None:
    random = np.random.default_rng(0)
    near = sum((c[:SEEDS] < c.min() + max(0.05 * c.min(), 0.3)).sum() for c in starts.values())
    print(f"{near} of {STATES * SEEDS} are within 5% or 0.3 m/s of an effort of {EFFORT}")

    axes = (figure := Figure(figsize=(7, 3.8), layout="constrained")).subplots()
    for date, own in starts.items():
        # The mean best of so many starts, over random orders of the ten.
        orders = random.permuted(np.tile(own, (2000, 1)), axis=1)
        means = np.minimum.accumulate(orders, axis=1).mean(axis=0)
        axes.plot(each_s * np.arange(1, EFFORT + 1), means, "o-", ms=3, label=date)
    axes.set(xlabel="run time (s), for efforts of 1 to 10", ylabel="mean best delta-v (m/s)")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.grid(alpha=0.25)
    figure.legend(title="separation", loc="outside right upper", frameon=False)
    for path in sys.argv[1:]:
        figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main()
