"""`kind = "low-energy"`: its part of the summary."""

from typing import Any

from moonshoot.initial_guess.tisserand import Closed
from moonshoot.kinds._kind import Kind
from moonshoot.kinds._summaries import (
    finite,
    launch_summary,
    launched,
)
from moonshoot.problems import LowEnergy
from moonshoot.problems.search import Candidate


def describe(mission: LowEnergy) -> dict[str, Any]:
    return {
        "launch": launch_summary(mission.launch),
        "target": mission.target.summary(),
        "route": mission.route,
    }


def details(candidate: Candidate) -> dict[str, Any]:
    guess = candidate.guess
    if not isinstance(guess, Closed):
        return launched(candidate.solution)
    sketch = guess.sketch
    return launched(candidate.solution) | {
        "route": sketch.route,
        "sketch": {
            "perigee_km": sketch.perigee_km,
            "apogee_km": finite(sketch.apogee_km),
            "moves": [m._replace(apogee_km=finite(m.apogee_km))._asdict() for m in sketch.moves],
            "time_gap_days": guess.time_gap_days,
            "gaps": [gap._asdict() for gap in guess.gaps],
        },
    }


KIND = Kind(__name__, describe, details)
