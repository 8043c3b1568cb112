"""Missions that have flown, designed with no guess: `python benchmarks/flown.py [FOLDER]`.

Each goes from a fit to JPL Horizons, soon after its launch, to the lunar orbit that it reached.
"""

import sys
import time
from pathlib import Path

import moonshoot as ms

# The epoch in UTC, the position and the velocity; the days; the orbit's two altitudes and its
# inclination; and the m/s that were flown, as impulses. LRO's days are known only as 4.4, and its
# coast alone takes 4.42, so it is allowed all that rounds to that figure.
FLOWN = {
    "Danuri": (
        (
            "2022-08-05T02:00",
            (-21741.252, 35935.901, -10201.529),
            (-3.3212113, 2.5896448, -0.1866831),
        ),
        (133.7, 113, 8919, 90.75, 148),
    ),
    "GRAIL-A": (
        (
            "2011-09-10T17:00",
            (-42731.766, 21393.499, 11743.267),
            (-3.8985887, 0.4809642, 0.2466353),
        ),
        (112.3, 95, 8328, 87.45, 199),
    ),
    "LRO": (
        ("2009-06-19T00:00", (19005.396, 30326.199, 2275.433), (0.597985, 4.2708381, 1.2013181)),
        (4.45, 216, 3082, 89.88, 524.5),
    ),
    "Chandrayaan-3": (
        ("2023-07-14T12:00", (33177.464, -9046.275, -5456.88), (2.2184132, 1.2847773, 0.3631868)),
        (22.1, 172, 17_939, 88.74, 934),
    ),
    "SLIM": (
        (
            "2023-09-07T03:00",
            (31612.0035, 25257.6328, 9060.7386),
            (1.1959863, 2.9092469, 1.4693541),
        ),
        (109.3, 684, 3929, 89.8, 552),
    ),
}

if __name__ == "__main__":
    for name, (state, (days, low, high, tilt, flown)) in FLOWN.items():
        target = ms.Insertion(ms.Conic("moon", low, high, inclination_deg=tilt))
        mission, began = (
            ms.Transfer(ms.State(*state), target, max_tof_days=days, j2=True),
            time.time(),
        )
        out = Path(sys.argv[1], name) if sys.argv[1:] else None
        best = ms.run(mission, out, overwrite=True).solutions[0]
        print(
            f"{name}: {best.total_m_s:.1f} m/s in {best.tof_days:.1f} days, found in "
            f"{time.time() - began:.0f} s; it flew {flown:g} in {days:g}",
            flush=True,
        )
