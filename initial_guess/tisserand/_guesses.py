"""What both closures share: the capture laid onto the ephemeris, and the guess that they make.

An arrival has four parameters: the time at which the capture begins, and a change of velocity
there that the optimiser has to absorb.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from moonshoot.dynamics import from_cr3bp
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.propagation import Segment, Trajectory, joined, propagate
from moonshoot.initial_guess.rows import cheapest_first

from ._sketch import RouteBrief, Sketch

# A large change in each of the four: a day, and 30 m/s.
ARRIVAL_SCALES = np.array([DAY_S, 0.03, 0.03, 0.03])
# Guesses whose launch and capture fall in the same spans of this length are much alike.
_ALIKE_S = 5 * DAY_S
_MOST_ALIKE = 2
_SAME_COST_M_S = 0.3


class Gap(NamedTuple):
    """A joint of a guess: how far apart its two pieces were once dated, and once corrected."""

    joint: str
    dated_km: float
    dated_m_s: float
    corrected_km: float
    corrected_m_s: float


@dataclass(frozen=True, eq=False)
class Closed:
    """A sketch as a guess in the ephemeris. `time_gap_days` is what whole months left open."""

    trajectory: Trajectory
    predicted_dv_m_s: float
    sketch: Sketch
    time_gap_days: float
    gaps: tuple[Gap, ...]


def released(brief: RouteBrief, states: Array, parameters: Array) -> Array:
    """Where captures begin in the ephemeris, from where they do in the CR3BP."""
    laid = from_cr3bp(brief.graph.moon_system, parameters[:, 0], states)
    laid[:, 3:] += parameters[:, 1:]
    return laid


def varied(costs: Array, launches: Array, captures: Array) -> Iterator[int]:
    """The rows that have a cost, cheapest first, without more than a few that are alike."""
    seen: defaultdict[tuple[float, float], list[float]] = defaultdict(list)
    for row in cheapest_first(costs).tolist():
        alike = seen[launches[row] // _ALIKE_S, captures[row] // _ALIKE_S]
        # Two starts that were corrected to the same guess cost the same.
        if not alike or (len(alike) < _MOST_ALIKE and costs[row] > alike[-1] + _SAME_COST_M_S):
            alike.append(costs[row])
            yield row


def assembled(
    brief: RouteBrief,
    sketch: Sketch,
    dated: Sequence[Trajectory],
    corrected: Sequence[Trajectory],
    cost_m_s: float,
    time_gap_days: float,
) -> Closed:
    """The guess, from the pieces up to the capture as they were before and after correction."""
    names = ["climb to the Moon"] if "flyby" in sketch.route else []
    names += ["last apogee" if "sun" in sketch.route else "first apogee", "start of the capture"]
    before, after = (
        [*pieces, _capture(brief, sketch, pieces[-1].end_time)] for pieces in (dated, corrected)
    )
    sizes = (_jumps(pieces[-len(names) - 1 :]) for pieces in (before, after))
    gaps = tuple(Gap(name, *old, *new) for name, old, new in zip(names, *sizes, strict=True))
    if brief.stay_days:
        orbit: Any = brief.target
        revolutions = brief.stay_days / orbit.period_days
        phase = sketch._captures._phases[sketch._row]
        after.append(orbit.guess(brief.model, after[-1].end_time, revolutions, phase=phase))
    return Closed(joined(after), float(cost_m_s), sketch, float(time_gap_days), gaps)


def _capture(brief: RouteBrief, sketch: Sketch, time: float) -> Trajectory:
    system, captures, row = brief.graph.moon_system, sketch._captures, sketch._row
    duration = captures.days[row] * system.day
    (leg,) = propagate(system, 0.0, captures._arriving[row], -duration).segments
    times = time + (leg.times - leg.times[0]) / system.day * DAY_S
    return Trajectory(brief.model, [Segment(times, from_cr3bp(system, times, leg.states))])


def _jumps(pieces: Sequence[Trajectory]) -> Iterator[list[float]]:
    for first, second in pairwise(pieces):
        jump = second.segments[0].states[0] - first.segments[-1].states[-1]
        yield (np.linalg.norm(jump.reshape(2, 3), axis=1) * [1, 1e3]).tolist()
