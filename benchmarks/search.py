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
    figure, random, near = (
        Figure(figsize=(7, 3.8), layout="constrained"),
        np.random.default_rng(2026),
        0,
    )
    axes = figure.subplots()
    for _ in range(STATES):
        mission, began = replace(USUAL, departure=drawn(random), solutions=1), time.perf_counter()
        costs = np.array(moonshoot.run(mission, effort=EFFORT).start_costs_m_s)
        each_s, best = (time.perf_counter() - began) / EFFORT, costs.min()
        near += int((costs[:SEEDS] < best + max(0.05 * best, 0.3)).sum())
        date = mission.departure.epoch.iso()[:10]
        print(date, *(f"{cost:6.2f}" for cost in costs), f"m/s, {each_s:.0f} s each", flush=True)
        # The mean best of so many starts, over random orders of the ten.
        orders = np.random.default_rng(0).permuted(np.tile(costs, (2000, 1)), axis=1)
        means = np.minimum.accumulate(orders, axis=1).mean(axis=0)
        axes.plot(each_s * np.arange(1, EFFORT + 1), means, "o-", ms=3, label=date)
    print(f"{near} of {STATES * SEEDS} are within 5% or 0.3 m/s of an effort of {EFFORT}")
    axes.set(xlabel="run time (s), for efforts of 1 to 10", ylabel="mean best delta-v (m/s)")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.grid(alpha=0.25)
    figure.legend(title="separation", loc="outside right upper", frameon=False)
    for path in sys.argv[1:]:
        figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main()
